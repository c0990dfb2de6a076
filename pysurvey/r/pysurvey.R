# Use pysurvey from R:  ps <- source(reticulate::import("pysurvey.r")$SCRIPT)$value

local({
  bridge <- new.env(parent = asNamespace("stats"))
  sys.source(reticulate::import("pysurvey.r.session")$BRIDGE, envir = bridge)
  bridge$connect()
})
