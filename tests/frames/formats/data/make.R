# Writes the R files beside it. Run it in this folder: Rscript make.R
source("columns.R")
saveRDS(columns, "columns.rds")
silent <- unclass(columns)[c("codes", "range", "both", "letters", "fields", "whole_time")]
saveRDS(structure(silent, row.names = 1:3, class = "data.frame"), "silent.rds")
saveRDS(data.frame(x = 1:2, x = 3:4, check.names = FALSE), "twins.rds")

firms <- data.frame(id = c("007", "008"), size = c(1.5, 20))
plain <- function(x) x + 1
compiled <- compiler::cmpfun(function(x, by = 2) for (i in x) if (i > by) return(i))
inlined <- compiler::cmpfun(eval(bquote(function() .(compiled)(1))))
from_base <- `environment<-`(plain, .BaseNamespaceEnv)
primitive <- sum
from_package <- `environment<-`(plain, asNamespace("stats"))
store <- new.env()
store$self <- store
store$bytes <- as.raw(1:3)
delayedAssign("later", 1 + 1, assign.env = store)
attached <- as.environment("package:stats")
setClass("Unit", representation(size = "numeric"))
unit <- new("Unit", size = 1)
model <- size ~ id
others <- c(
  "plain", "compiled", "inlined", "from_base", "from_package", "primitive", "store", "attached",
  "unit", "model"
)
suppressWarnings({
  save(list = c(others, "firms"), file = "workspace.RData")
  save(list = c(others, "firms"), file = "workspace-ascii.RData", ascii = TRUE, compress = TRUE)
})
save(plain, firms, file = "function.RData")
numbers <- paste0("n", 1:1100)
for (name in numbers) assign(name, 1)
save(list = c(numbers, "firms"), file = "crowded.RData", compress = "xz")

firms <- structure(c(firms, list(store = store, parts = list(1:2, list(a = "b")))), row.names = 1:2, class = "data.frame")
saveRDS(firms, "objects.rds")
town <- rawToChar(as.raw(c(0x5a, 0xfc, 0x72, 0x69, 0x63, 0x68)))
saveRDS(data.frame(town), "cp1252.rds", version = 2)
