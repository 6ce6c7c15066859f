"""Base R that allows for clusters. It follows the lines that make `data` and `fit`."""

from nlsgrowth.cli.r_text import in_r
from nlsgrowth.model.clusters import Clusters

#: Each of these two sets the `estimate`, each row's `scores`, and the sandwich's `bread`.
SQUARES = """\
estimate <- coef(fit)
J <- matrix(fit$m$gradient(), nrow(data))[used, , drop = FALSE]
r <- fit$m$resid()[used]
scores <- J * r
bread <- chol2inv(qr.R(qr(J, tol = 0)))"""

LIKELIHOOD = """\
estimate <- fit$par
step <- 1e-4 * pmax(abs(estimate), 0.01)
scores <- apply(diag(step, length(step)), 2, function(h)
  (logs(estimate + h) - logs(estimate - h)) / (2 * sum(h)))
bread <- chol2inv(chol(optimHess(estimate, nll, control = list(ndeps = step))))"""

#: Follows the sandwich of the separate curves, and the fit `same` of one curve.
ADJUSTED_TEST = """\
# Rao and Scott's test of one curve, with Bell and McCaffrey's corrections for few clusters
Q <- qr.Q(qr(J, tol = 0))
J0 <- matrix(same$m$gradient(), nrow(data))[used, , drop = FALSE]
tested <- qr.Q(qr(crossprod(Q, J0)), complete = TRUE)[, -(1:ncol(J0)), drop = FALSE]
effects <- shared <- within <- 0
for (rows in split(seq_along(r), cluster)) {
  own <- Q[rows, , drop = FALSE]; Z <- own %*% tested; s <- svd(own)
  U <- Z + s$u %*% (((1 - s$d^2)^-0.5 - 1) * crossprod(s$u, Z))
  pull <- crossprod(U, own)
  effects <- effects + tcrossprod(crossprod(U, r[rows]))
  shared <- shared + crossprod(pull)
  within <- within + sum(crossprod(Z)^2) - sum(tcrossprod(pull)^2)
}
f <- (deviance(same) - deviance(fit)) / sum(diag(effects))
df1 <- sum(diag(effects))^2 / sum(effects^2)
df2 <- df1 * ncol(Z) / (within + sum(shared^2))
c(F = f, df1 = df1, df2 = df2, p = pf(f, df1, df2, lower.tail = FALSE))"""

_SANDWICH = """\
# Standard errors that allow for clusters
used <- {used}
cluster <- factor(with(data, {cluster})[used])
{parts}
G <- nlevels(cluster)
se <- sqrt(diag(bread %*% crossprod(rowsum(scores, cluster)) %*% bread) * G / (G - 1))
cbind(estimate, se)"""


def sandwich(clusters: Clusters, weights: str | None, parts: str) -> str:
    """Return R that prints the estimates and their standard errors. `parts` suit the fit."""
    assert clusters.factor is not None
    cluster = in_r(clusters.factor)
    used = f"with(data, {weights}) > 0" if weights else "TRUE"
    return _SANDWICH.format(used=used, cluster=cluster, parts=parts)
