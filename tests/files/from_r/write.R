# Writes the files beside it, which hold invented values. Run it here, with haven and data.table.
d <- data.frame(
  y = c(1.5, NA, -2.25), k = c(7L, 8L, NA), won = c(TRUE, FALSE, TRUE),
  name = c("Zoë", NA, 'a "b"'), code = factor(c(30, 10, NA)),
  level = ordered(c("low", "high", "low"), c("low", "high")),
  day = as.Date(c("2010-03-01", NA, "1969-12-31")),
  time = as.POSIXct("2010-03-01 12:00", tz = "America/New_York") + 3600 * 0:2
)
saveRDS(d, "frame.rds")
saveRDS(tibble::as_tibble(d), "tibble.rds", compress = "xz", version = 2)
saveRDS(data.table::as.data.table(d), "table.rds", compress = "bzip2")
write.table(d[c("y", "k", "name")], "written.txt")
survey <- tibble::tibble(
  hours = haven::labelled(c(40, 99, 35), c(Refused = 99)),
  pay = haven::labelled_spss(c(-9, 12, 15), c(None = -9), na_values = -9),
  scaled = scale(1:3), notes = list(1, "a", NULL), id = bit64::as.integer64("9007199254740993") + 0:2
)
grid <- cbind(u = 1:2, v = 3:4)
fit <- lm(v ~ u, as.data.frame(grid))
save(d, survey, grid, fit, file = "workspace.RData")
saveRDS(fit, "model.rds")
