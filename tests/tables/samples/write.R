# Writes the samples in this folder, as R and haven write them: Rscript write.R
library(haven)
table <- data.frame(
  x = c(1.5, -2.25, 3),
  day = as.Date(c("2024-01-13", NA, "2024-02-01")),
  id = c("007", "008", "a b")
)
write.table(table, "table.txt")
table$region <- labelled(c(1, 2, 1), c(north = 1, "süd" = 2))
table$age <- labelled_spss(c(30, -99, 997), c(Refused = -99), na_values = -99, na_range = c(990, 999))
write_sav(table, "table.sav")
saveRDS(table, "table.rds")
save(table, cars, file = "table.rda", compress = "xz")
table$age <- labelled(c(30, tagged_na("a"), NA), c(Refused = tagged_na("a")))
write_dta(table, "table.dta")
table$age <- c(30, tagged_na("A"), NA)
write_xpt(table, "table.xpt")
write_sas(table, "table.sas7bdat")
system("gzip -nf table.sas7bdat")

odd <- data.frame(f = addNA(factor(c("b", NA, "a"))))
odd$scaled <- scale(1:3)
odd$pair <- cbind(u = 1:3, v = 4:6)
odd$notes <- list(1, 2:3, NULL)
odd$sj <- structure(c(2, 1, 2), labels = c(no = 1, yes = 2))
odd$foreign <- structure(c(2, 1, 2), value.labels = c(no = "1", yes = "2"))
odd <- unclass(odd)
odd$named <- c(a = 1, b = 2, c = NA)
odd$clock <- as.POSIXlt(c("2024-01-13", NA, "2024-02-01"), tz = "UTC")
class(odd) <- "data.frame"
model <- lm(dist ~ speed, cars)
twice <- function(x) 2 * x
save(model, twice, odd, file = "workspace.rda", compress = "xz")
write.table(data.frame(x = 1:2, id = c('a "b" c', "d")), "quotes.txt")
