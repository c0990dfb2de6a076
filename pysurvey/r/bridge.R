# The R side of the bridge, for rpy2 and for reticulate. It only defines functions.
#
# reticulate's own conversions turn NA into values, and in older versions fail on NumPy 2. So
# values cross as bytes and lists of text (see wire.py), and never as code.

# From Python to R ------------------------------------------------------------------------------

unpack <- function(x) {
  integers <- function() readBin(x[["bytes"]], "integer", length(x[["bytes"]]) / 4)
  doubles <- function() {
    values <- readBin(x[["bytes"]], "double", length(x[["bytes"]]) / 8)
    replace(values, is.nan(values), NA)
  }
  value <- switch(x[["type"]],
    null = NULL,
    double = doubles(),
    integer = integers(),
    logical = as.logical(integers()),
    time = .POSIXct(doubles(), "UTC"),
    character = replace(as.character(x[["texts"]]), integers() != 0, NA),
    factor = structure(
      integers(),
      levels = unpack(x[["levels"]]), class = c(if (x[["ordered"]]) "ordered", "factor")
    ),
    list = lapply(x[["items"]], unpack),
    frame = structure(
      lapply(x[["columns"]], unpack),
      row.names = row_names(unpack(x[["rows"]])), class = "data.frame",
      seed = if (!is.null(x[["seed"]])) unpack(x[["seed"]])
    ),
    survey = svydesign_from(x[["plan"]]),
    object = wrap(x[["object"]]),
    `function` = wrap_function(x[["object"]])
  )
  if (!is.null(x[["names"]])) names(value) <- unpack(x[["names"]])
  if (!is.null(x[["dim"]])) dim(value) <- unlist(x[["dim"]])
  value
}

row_names <- function(rows) if (is.double(rows)) sprintf("%.0f", rows) else rows

svydesign_from <- function(plan) {
  if (!requireNamespace("survey", quietly = TRUE)) {
    stop('R cannot load its package "survey". Run: install.packages("survey")', call. = FALSE)
  }
  sample <- unpack(plan[["data"]])
  weights <- unpack(plan[["weights"]])
  if (plan[["form"]] == "joint") {
    # By default ppsmat takes covariances under 1e-4 for zero, which changes standard errors.
    joint <- survey::ppsmat(unpack(plan[["joint"]]), tolerance = 0)
    return(survey::svydesign(~1, probs = 1 / weights, pps = joint, variance = "YG", data = sample))
  }
  stratum <- unpack(plan[["strata"]])
  fpc <- unpack(plan[["fpc"]])
  if (plan[["form"]] == "brewer") {
    return(survey::svydesign(~1, strata = stratum, fpc = fpc, pps = "brewer", data = sample))
  }
  survey::svydesign(~1, strata = stratum, weights = weights, fpc = fpc, data = sample)
}

# From R to Python ------------------------------------------------------------------------------

pack <- function(x) {
  if (inherits(x, "pysurvey")) return(list(type = "object", object = attr(x, "object")))
  if (inherits(x, "python.builtin.object")) return(list(type = "object", object = x))
  if (is.matrix(x)) x <- as.data.frame(x)
  if (is.null(x) || !(is.list(x) || is.atomic(x))) return(list(type = "object"))
  packed <- if (is.data.frame(x)) {
    columns <- lapply(unname(as.list(x)), pack_vector)
    list(type = "frame", columns = columns, rows = pack_vector(attr(x, "row.names")))
  } else if (is.list(x)) {
    list(type = "list", items = lapply(unname(unclass(x)), pack))
  } else {
    pack_vector(x)
  }
  if (!is.null(names(x))) packed$names <- pack_vector(names(x))
  packed
}

pack_vector <- function(x) {
  if (inherits(x, "POSIXlt")) x <- as.POSIXct(x)
  if (!typeof(x) %in% c("double", "integer", "logical")) x <- as.character(x)
  packed <- list(type = typeof(x), classes = as.list(class(x)))
  if (is.factor(x)) packed$levels <- pack_vector(levels(x))
  if (is.character(x)) packed$texts <- as.list(unname(x))
  packed$bytes <- writeBin(as.vector(if (is.character(x)) is.na(x) else unclass(x)), raw())
  packed
}

# Python's objects as R sees them ---------------------------------------------------------------

calls <- function() reticulate::import("pysurvey.r.calls")

received <- function(reply) {
  for (caution in reply[["cautions"]]) warning(caution, call. = FALSE)
  if (!is.null(reply[["error"]])) stop(reply[["error"]], call. = FALSE)
  unpack(reply[["value"]])
}

wrap <- function(object) structure(list(), object = object, class = "pysurvey")

wrap_function <- function(object) {
  force(object)
  function(...) {
    values <- list(...)
    keys <- if (is.null(names(values))) character(length(values)) else names(values)
    result <- received(calls()$call(object, as.list(keys), lapply(unname(values), pack)))
    if (is.null(result)) invisible() else result
  }
}

connect <- function() {
  registerS3method("$", "pysurvey", function(x, name) {
    received(calls()$get(attr(x, "object"), name))
  })
  registerS3method("print", "pysurvey", function(x, ...) {
    cat(reticulate::py_repr(attr(x, "object")), "\n", sep = "")
    invisible(x)
  })
  registerS3method(
    ".DollarNames", "pysurvey",
    function(x, pattern = "") grep(pattern, calls()$names(attr(x, "object")), value = TRUE),
    envir = asNamespace("utils")
  )
  wrap(calls()$package)
}
