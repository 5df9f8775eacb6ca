// Upload, follow a job and read estimates, through the generated types. Prints what it saw.

import { readFileSync } from "node:fs";
import createClient from "openapi-fetch";
import type { components, paths } from "./vwait.js";

const [baseUrl, name] = process.argv.slice(2);
const client = createClient<paths>({ baseUrl });
const path = { name };

async function answer<Data>(call: Promise<{ data?: Data; error?: components["schemas"]["Problem"] }>): Promise<Data> {
  const { data, error } = await call;
  if (data === undefined) throw new Error(error?.detail);
  return data;
}

const traces = "/v1/datasets/{name}/traces";
const form = new FormData();
for (const run of [102, 103]) form.append("files", new Blob([`replication,arrival,wait\n${run},8,1\n`]), "traces.csv");
const uploads = [
  await answer(
    client.POST(traces, { params: { path }, body: readFileSync("traces.csv", "utf8"), bodySerializer: (file) => file }),
  ),
  await answer(client.POST(traces, { params: { path }, body: [{ replication: 101, arrival: 8, wait: 1 }] })),
  await answer(client.POST(traces, { params: { path }, body: { files: [] }, bodySerializer: () => form })),
];

let job = await answer(client.POST("/v1/datasets/{name}/fits", { params: { path }, body: { method: "knn" } }));
while (job.status === "queued" || job.status === "running") {
  job = await answer(client.GET("/v1/jobs/{id}", { params: { path: { id: job.id }, query: { max_wait: 30 } } }));
}
const fit = job.result as components["schemas"]["DatasetFit"];

const curve = await answer(
  client.GET("/v1/datasets/{name}/estimates", {
    params: { path, query: { method: "knn", at: [4, 8, 99], max_wait: 200 } },
  }),
);
const model: components["schemas"]["QueueModel"] = {
  arrivals: { type: "poisson", rate: 0.5 },
  service: { type: "exponential", mean: 1 },
  servers: 1,
};
const exact = await answer(client.POST("/v1/exact", { body: { model, at: [400], max_wait: 200 } }));
if (typeof curve === "string" || typeof exact === "string" || "status" in curve || "status" in exact) {
  throw new Error("CSV or a job came instead of points");
}
const missing = await client.GET("/v1/datasets/{name}", { params: { path: { name: `${name}-missing` } } });

// @ts-expect-error The types must be tight enough to catch a misspelt method.
const misspelt: components["schemas"]["FitRequest"] = { method: "kn" };

const seen = {
  replications: uploads.map((upload) => upload.replications),
  k: fit.parameters.k,
  estimates: curve.points.map((point) => point.estimate),
  exact: exact.points[0].mean_wait,
  missing: missing.error?.code,
};
console.log(JSON.stringify(seen));
