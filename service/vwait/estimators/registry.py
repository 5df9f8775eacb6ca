"""Every method, by name."""

from vwait.estimators.methods import adaptive_knn, afknn, auto, buckets, clustering, k_of_1nn, knn, local_polynomial
from vwait.estimators.methods.covariate_knn import with_covariates
from vwait.estimators.options import MethodName
from vwait.estimators.smoother import Method

METHODS: dict[MethodName, Method] = {
    "auto": auto.METHOD,
    "local_polynomial": local_polynomial.METHOD,
    "knn": with_covariates(knn.METHOD),
    "k_of_1nn": k_of_1nn.METHOD,
    "bucket": buckets.BUCKET,
    "window": buckets.WINDOW,
    "adaptive_knn": adaptive_knn.METHOD,
    "afknn": afknn.METHOD,
    "kde_mode": clustering.KDE_MODE,
    "mean_shift": clustering.MEAN_SHIFT,
}
