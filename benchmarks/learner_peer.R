# Repeated regression in mgcv, for learner_speed.py. Prints the least CPU seconds of several runs.
# Arguments: a file of doubles (the columns x, z and y, one after another), and the number of runs.
suppressMessages(library(mgcv))
arguments <- commandArgs(trailingOnly = TRUE)
values <- readBin(arguments[1], "double", file.size(arguments[1]) / 8)
rows <- as.data.frame(matrix(values, ncol = 3, dimnames = list(NULL, c("x", "z", "y"))))
fit <- if (nrow(rows) > 1e4) function(...) bam(..., discrete = TRUE) else gam

repeated_regression <- function() {
  rows$label <- as.vector(predict(fit(y ~ s(x, z), data = rows[!is.na(rows$y), ]), rows))
  predict(fit(label ~ s(x), data = rows), rows)
}
times <- replicate(as.integer(arguments[2]), sum(system.time(repeated_regression())[1:2]))
cat(min(times))
