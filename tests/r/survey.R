# A whole survey from R. The arguments are the Python, a folder to write in, and columns.R.
arguments <- commandArgs(trailingOnly = TRUE)
reticulate::use_python(arguments[1], required = TRUE)
ps <- source(reticulate::import("pysurvey.r")$SCRIPT)$value
same <- function(a, b) stopifnot(isTRUE(all.equal(a, b, tolerance = 1e-9, check.attributes = FALSE)))
message_of <- function(call) tryCatch(call, condition = conditionMessage)

frame <- data.frame(
  id = sprintf("%03d", 1:200), x = (1:200)^2, y = (1:200)^2 * (2 + sin(1:200)),
  region = factor(c("Z\u00fcrich", "NA"), c("Z\u00fcrich", "NA")), staff = c(1L, NA),
  open = c(TRUE, NA, FALSE, NA), `a "note"` = c("NA", NA), check.names = FALSE
)
stratified <- ps$stratify(frame, "x", strata = 3, n = 30, id = "id")
unequal <- ps$pps(frame, "x", n = setNames(c(10, 12), levels(frame$region)), within = "region")
for (design in list(stratified, unequal)) {
  sample <- design$draw(frame, rng = 2027)
  stopifnot(identical(sample[names(frame)], frame[rownames(sample), ]), attr(sample, "seed") == 2027)
  ours <- design$estimate(sample, "y", by = "region")
  survey <- ps$svydesign(design, sample)
  total <- survey::svytotal(~y, survey)
  same(c(coef(total), survey::SE(total)), c(ours$total, ours$total_se))
  same(survey::svyby(~y, ~region, survey, survey::svymean)$se, ours$table$mean_se)
  same(ours$domains[["NA"]]$total, ours$table$total[2])
  same(diag(design$joint_probabilities(sample)), sample$inclusion_probability)
}
stopifnot(is.numeric(stratified$boundaries), is.data.frame(stratified$table), is.null(unequal$gap))

exported <- function(design) message_of(ps$svydesign(design, design$draw(frame, rng = 1)))
stopifnot(
  is.character(exported(unequal)) == (packageVersion("survey") < "4.4"),
  inherits(exported(stratified), "survey.design")
)
ps$write_sample(source(arguments[3])$value, file.path(arguments[2], "columns.parquet"))

drawn <- stratified$draw(frame)
stopifnot(identical(stratified$draw(frame, rng = attr(drawn, "seed")), drawn))
stratified$save(file.path(arguments[2], "design.json"))
writeLines(stratified$draw(frame, rng = 1)$id, file.path(arguments[2], "ids.txt"))

stopifnot(
  grepl('"staff" is missing in 100 rows', message_of(ps$pps(frame, "staff", n = 5))),
  grepl('Did you mean "boundaries"', message_of(stratified$boundary)),
  inherits(tryCatch(ps$pps(1:9, n = 1), warning = identity), "warning"),
  any(grepl("Stratified design", capture.output(print(stratified))))
)

strata <- structure(class = "strata", list(
  bh = 5, Nh = c(4L, 2L), nh = c(2, 2), meanh = c(2.5, 15), varh = c(1.25, 25), CV = 0.0791,
  call = quote(stop("run")), args = list(x = c(1, 2, 3, 4, 10, 20), n = 4, certain = NULL)
))
same(ps$from_strata(strata)$allocation, c(2, 2))
