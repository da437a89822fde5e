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
