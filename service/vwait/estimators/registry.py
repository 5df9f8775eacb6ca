"""Every method, by name."""

from vwait.estimators import knn
from vwait.estimators.options import MethodName
from vwait.estimators.smoother import Method

METHODS: dict[MethodName, Method] = {
    "auto": knn.METHOD,
    "knn": knn.METHOD,
}
