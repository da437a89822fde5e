# mgcv's errors for learner_curves.py: by repeated regression and with Y revealed, for each dataset.
# Arguments: a file of doubles (six columns a dataset, one after another), and a column's length.
suppressMessages(library(mgcv))
arguments <- commandArgs(trailingOnly = TRUE)
values <- readBin(arguments[1], "double", file.size(arguments[1]) / 8)
size <- as.integer(arguments[2])
datasets <- array(values, c(size, 6, length(values) / size / 6))

for (index in seq_len(dim(datasets)[3])) {
  rows <- setNames(as.data.frame(datasets[, , index]), c("x", "z", "y", "seen", "new", "truth"))
  rows$label <- as.vector(predict(gam(y ~ s(x, z), data = rows[rows$seen > 0, ]), rows))
  for (model in list(gam(label ~ s(x), data = rows), gam(y ~ s(x), data = rows))) {
    cat(format(mean((predict(model, data.frame(x = rows$new)) - rows$truth)^2), digits = 12), "\n")
  }
}
