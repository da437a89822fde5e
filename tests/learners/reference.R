# Writes reference.csv: synthetic rows, and what mgcv and rpart predict for them.
# Run from this folder. The last 60 rows are not fitted, and reach beyond the others.
suppressMessages({library(mgcv); library(rpart)})
set.seed(1)
column <- function() round(c(scale(rnorm(300)), runif(60, -4, 4)), 4)
rows <- data.frame(x = column(), z = column(), train = rep(1:0, c(300, 60)))
signal <- with(rows, sin(2 * x) + x * z / 2 + z)
rows$y <- round(signal + rnorm(360, sd = 0.5), 4)
rows$s <- rbinom(360, 1, plogis(1.5 * signal))
rows$w <- round(exp(rnorm(360, sd = 0.7)), 4)
train <- rows[rows$train == 1, ]

smooth <- function(model) round(as.vector(predict(model, rows, type = "response")), 4)
tree <- function(model) round(as.vector(predict(model, rows)), 4)
rows$curve <- smooth(gam(y ~ s(x), data = train))
rows$weighted_curve <- smooth(gam(y ~ s(x), data = train, weights = w))
rows$surface <- smooth(gam(y ~ s(x, z), data = train))
rows$logistic_curve <- smooth(gam(s ~ s(x), data = train, family = binomial))
rows$logistic_surface <- smooth(gam(s ~ s(x, z), data = train, family = binomial))
rows$tree <- tree(rpart(y ~ x + z, data = train))
rows$weighted_tree <- tree(rpart(y ~ x + z, data = train, weights = w))
rows$binary_tree <- tree(rpart(s ~ x + z, data = train))
write.csv(rows, "reference.csv", row.names = FALSE, quote = FALSE)
