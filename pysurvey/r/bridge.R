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
    survey = {
      design <- svydesign_from(x[["plan"]])
      for (caution in survey_cautions(design)) warning(caution, call. = FALSE)
      design
    },
    object = wrap(x[["object"]]),
    `function` = wrap_function(x[["object"]])
  )
  if (!is.null(x[["names"]])) names(value) <- unpack(x[["names"]])
  if (!is.null(x[["dim"]])) dim(value) <- unlist(x[["dim"]])
  value
}

row_names <- function(rows) if (is.double(rows)) sprintf("%.0f", rows) else rows

svydesign_from <- function(plan) {
  design <- uncalibrated(plan)
  for (step in plan[["calibrations"]]) design <- calibrated(design, step)
  design
}

calibrated <- function(design, step) {
  .calibration <- unpack(step[["x"]])
  totals <- unpack(step[["totals"]])
  names(totals) <- colnames(model.matrix(~ .calibration - 1))
  survey::calibrate(
    design, ~ .calibration - 1, totals, calfun = step[["method"]],
    bounds = unpack(step[["bounds"]]), epsilon = 1e-10, maxit = 500
  )
}

uncalibrated <- function(plan) {
  if (!requireNamespace("survey", quietly = TRUE)) {
    stop('R cannot load its package "survey". Run: install.packages("survey")', call. = FALSE)
  }
  sample <- unpack(plan[["data"]])
  weights <- unpack(plan[["weights"]])
  if (plan[["form"]] == "replicates") {
    replicates <- unpack(plan[["replicates"]])
    design <- survey::svrepdesign(
      data = sample, weights = weights, repweights = replicates, type = "other",
      scale = 1 / ncol(replicates), rscales = 1, mse = TRUE, combined.weights = TRUE
    )
    # survey would count the replicates, however few clusters were drawn.
    design$degf <- min(survey::degf(design), plan[["freedom"]])
    return(design)
  }
  if (plan[["form"]] == "stages") {
    ids <- unpack(plan[["ids"]])
    stratum <- unpack(plan[["strata"]])
    fpc <- if (!is.null(plan[["fpc"]])) unpack(plan[["fpc"]])
    return(survey::svydesign(ids, strata = stratum, weights = weights, fpc = fpc, data = sample))
  }
  if (plan[["form"]] == "joint") {
    # By default ppsmat takes covariances under 1e-4 for zero, which changes standard errors.
    joint <- survey::ppsmat(unpack(plan[["joint"]]), tolerance = 0)
    form <- plan[["variance"]]
    return(survey::svydesign(~1, probs = 1 / weights, pps = joint, variance = form, data = sample))
  }
  stratum <- unpack(plan[["strata"]])
  fpc <- unpack(plan[["fpc"]])
  if (plan[["form"]] == "brewer") {
    return(survey::svydesign(~1, strata = stratum, fpc = fpc, pps = "brewer", data = sample))
  }
  survey::svydesign(~1, strata = stratum, weights = weights, fpc = fpc, data = sample)
}

# Only designs with joint probabilities have the class "pps". Brewer's form calibrates rightly.
survey_cautions <- function(design, version = getNamespaceVersion("survey")) {
  if (!inherits(design, "pps") || package_version(version) >= "4.4") return(character())
  paste(
    "R has survey", version, "and, before 4.4, the standard errors of a PPS or two-way sample",
    "ignore calibrate(). Without calibration they are right. Before you calibrate, update it:",
    'install.packages("survey")'
  )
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

# The attributes that give a vector its meaning: ATTRIBUTES in r_values.py.
meaningful <- c("class", "levels", "names", "dim", "dimnames", "tzone", "na_values", "na_range")

pack_vector <- function(x, as_cells = FALSE) {
  if (is.null(x)) return(list(type = "NULL"))
  if (!is.atomic(x) && typeof(x) != "list") return(list(type = "object"))
  if (inherits(x, "POSIXlt")) x <- as.POSIXct(x)
  if (is.complex(x) || is.raw(x) || (!as_cells && is_ragged(x))) x <- as.character(unclass(x))
  kept <- attributes(x)[intersect(names(attributes(x)), meaningful)]
  packed <- list(type = typeof(x), attributes = lapply(kept, pack_vector, as_cells = TRUE))
  attributes(x) <- NULL
  if (is.list(x)) return(c(packed, list(cells = lapply(x, pack_vector))))
  if (is.character(x)) packed$texts <- as.list(x)
  packed$bytes <- writeBin(if (is.character(x)) is.na(x) else x, raw())
  packed
}

# Whether a list is no table, and has a cell with more than one plain value.
is_ragged <- function(x) {
  is_plain <- function(cell) is.null(cell) || (is.atomic(cell) && length(cell) <= 1)
  is.list(x) && !inherits(x, c("data.frame", "vctrs_rcrd")) &&
    !all(vapply(unclass(x), is_plain, NA))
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
