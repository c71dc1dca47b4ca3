# rcppml.R MATRIX RANK TARGET prints the iterations, and the seconds of one call, in which RcppML reaches a
# relative error. It takes no start, so it draws its own.
library(Matrix)
arguments <- commandArgs(trailingOnly = TRUE)
x <- as(readMM(arguments[1]), "CsparseMatrix")
RcppML::setRcppMLthreads(0)
for (iterations in 1:200) {
  seconds <- system.time(
    model <- RcppML::nmf(x, as.integer(arguments[2]), tol = 0, maxit = iterations, verbose = FALSE, seed = 1)
  )[["elapsed"]]
  h <- model$d * model$h
  squares <- sum(x@x^2)
  misfit <- squares - 2 * sum(crossprod(model$w, x) * h) + sum(crossprod(model$w) * tcrossprod(h))
  if (sqrt(misfit / squares) <= as.numeric(arguments[3])) break
}
cat(iterations, seconds, "\n")
