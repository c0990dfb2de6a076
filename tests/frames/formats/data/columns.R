# A frame with every kind of column, in base R. tests/support/r_columns.py says what each means.
declared <- function(x, ...) {
  structure(x, ..., class = c("haven_labelled_spss", "haven_labelled", "vctrs_vctr", typeof(x)))
}
tagged_na <- readBin(as.raw(c(0xa2, 7, 0, 0, 0x61, 0, 0xf0, 0x7f)), "double", endian = "little")
clock <- c("2024-01-05 10:30:00", NA, "2024-07-05 10:30:00")
columns <- structure(
  row.names = c(NA, -3L), class = c("tbl_df", "tbl", "data.table", "data.frame"),
  .internal.selfref = methods::new("externalptr"),
  list(
    falling = 3:1,
    codes = declared(c(1, 9999, 3), na_values = 9999),
    range = declared(c(-9L, 2L, NA), na_range = c(-Inf, -1)),
    both = declared(c(97, 5, -1), na_values = -1, na_range = c(97, 99)),
    letters = declared(c("a", "X", "b"), na_values = "X"),
    tagged = c(1, tagged_na, 3),
    fields = strptime(clock, "%Y-%m-%d %H:%M:%S", tz = "Europe/Zurich"),
    whole_time = .POSIXct(c(0L, NA, 86400L), "UTC"),
    day = as.Date(c("2024-01-05", NA, "9999-12-31")),
    whole_day = structure(c(1L, NA, 2L), class = "Date"),
    span = as.difftime(c(1L, NA, 3L), units = "days"),
    scaled = scale(c(1, 2, 3)),
    level = addNA(factor(c("x", NA, "y"))),
    matrix = cbind(a = 1:3, 4:6),
    nested = data.frame(p = c("u", NA, "w"), q = I(matrix(c(0.5, 1.5, 2.5)))),
    single = list(1.5, NULL, NA),
    named = c(a = 1.5, b = 2.5, c = 3.5),
    spelt = as.character(c(100000L, NA, 7L)),
    spelt_real = as.character(c(0.1 + 0.2, NA, 1e5)),
    sorted = sort(c(2.5, 0.5, 1.5)),
    flag = c(TRUE, NA, FALSE),
    byte = as.raw(c(1, 2, 255))
  )
)
