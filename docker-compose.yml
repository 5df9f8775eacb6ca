# Set POSTGRES_PASSWORD (in .env, say) and make a key first: docs/operating.md has the commands.
x-vwait: &vwait
  build: .
  environment:
    VWAIT_DATABASE_URL: postgresql://vwait@postgres/vwait
    # Apart from the URL, so that a password needs no escaping.
    PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD to a secret of your own}

services:
  postgres:
    image: postgres:16
    environment:
      POSTGRES_USER: vwait
      POSTGRES_DB: vwait
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD to a secret of your own}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, since the image's first start runs a temporary server on the socket alone.
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "vwait"]
      interval: 2s
      retries: 30
    restart: unless-stopped

  migrate:
    <<: *vwait
    command: ["migrate"]
    healthcheck:
      disable: true
    depends_on:
      postgres:
        condition: service_healthy

  api:
    <<: *vwait
    command: ["serve", "--workers", "0"]
    ports:
      - "${VWAIT_PUBLISH:-127.0.0.1:8000}:8000"
    depends_on:
      migrate:
        condition: service_completed_successfully
    stop_grace_period: 30s
    restart: unless-stopped

  worker:
    <<: *vwait
    command: ["worker"]
    healthcheck:
      disable: true
    depends_on:
      migrate:
        condition: service_completed_successfully
    restart: unless-stopped

volumes:
  postgres:
