# Record the calls of paf and AF. The functions are wrapped inside their namespaces, as these load, so it does not
# matter how the script reaches them.

ESTIMATORS <- list(
  paf = "paf",
  AF = c("AFglm", "AFclogit", "AFcoxph", "AFparfrailty", "AFivglm", "AF.cs", "AF.cc", "AF.ch")
)
FIGURES <- c(
  "time", "est", "se", "low", "upp", "times", "AF.est", "AF.var", "P.est", "P0.est", "P.var", "P0.var", "S.est",
  "S0.est", "S.var", "S0.var", "n", "n.cases", "n.cluster"
)
DISPLAYS <- list(paf = "plot.paf", AF = c("print.AF", "summary.AF", "plot.AF"))
OTHER_PROCESSES <- list(parallel = "makePSOCKcluster", parallelly = "makeClusterPSOCK", callr = c("r", "r_bg"))
PACKAGES <- c("paf", "AF", "survival", "stdReg", "ivtools", "drgee", "knitr")

random_state <- function() get0(".Random.seed", globalenv(), inherits = FALSE)

# Run the recorder's own work so that the script cannot tell: no output, no condition, no random numbers used.
unnoticed <- function(work, failed = function(message) NULL) {
  if (state$busy) return(NULL)
  seed <- random_state()
  state$busy <- TRUE
  on.exit({
    state$busy <- FALSE
    if (!is.null(seed)) assign(".Random.seed", seed, globalenv())
  })
  tryCatch(suppressMessages(suppressWarnings(work)), error = function(error) failed(conditionMessage(error)))
}

replace_function <- function(package, name, replacement) {
  attached <- paste0("package:", package)
  for (env in c(asNamespace(package), if (attached %in% search()) as.environment(attached))) {
    if (!exists(name, env, inherits = FALSE)) next
    locked <- bindingIsLocked(name, env)
    unlockBinding(name, env)
    assign(name, replacement, env)
    if (locked) lockBinding(name, env)
  }
}

# The original body still runs in the function's own frame, so match.call() and parent.frame() see no change.
wrap <- function(package, names, wrapped) {
  force(list(package, names, wrapped))
  install <- function(...) {
    for (name in names) {
      original <- get0(name, asNamespace(package), inherits = FALSE)
      if (is.null(original)) next
      body(original) <- wrapped(body(original), name)
      replace_function(package, name, original)
      if (name %in% unlist(DISPLAYS)) registerS3method(sub("[.].*", "", name), package, original, baseenv())
    }
  }
  if (isNamespaceLoaded(package)) install() else setHook(packageEvent(package, "onLoad"), install)
}

watch <- function() {
  for (package in names(ESTIMATORS)) {
    wrap(package, ESTIMATORS[[package]], function(body, name) {
      bquote({
        .pyaf_call <- .(call_started)(.(name), environment(), sys.call())
        on.exit(.(call_ended)(.pyaf_call, returnValue()))
        withCallingHandlers(.(body), error = function(error) .pyaf_call$error <- conditionMessage(error))
      })
    })
    wrap(package, DISPLAYS[[package]], function(body, name) call("{", bquote(.(result_shown)(environment())), body))
  }
  after_fit <- function(fit, caller) unnoticed(remember_fit(fit, caller))
  fitter <- function(body, name) call("{", bquote(on.exit(.(after_fit)(returnValue(), parent.frame()))), body)
  wrap("stats", "glm", fitter)
  wrap("survival", "coxph", fitter)
  wrap("base", "source", function(body, name) {
    call("{", bquote(if (!missing(file)) .(file_sourced)(file)), body)
  })
  for (package in names(OTHER_PROCESSES)) {
    wrap(package, OTHER_PROCESSES[[package]], function(body, name) {
      call("{", bquote(.(store)("process", list(name = .(name)))), body)
    })
  }
}

file_sourced <- function(file) {
  if (is.character(file)) unnoticed(store("source", list(path = normalizePath(file, mustWork = TRUE))))
}

# A result that was loaded from a file, or edited, would otherwise pass unseen.
result_shown <- function(frame) {
  result <- get(intersect(c("x", "object"), ls(frame))[1], frame)
  unnoticed(store("shown", list(place = place(), figures = figures(result))))
}

# Where the script is: the innermost line of a file, after the lines that led there.
place <- function() {
  lines <- unlist(lapply(sys.calls(), function(call) {
    file <- attr(attr(call, "srcref"), "srcfile")$filename
    if (length(file) && !file %in% c("", "<text>")) sprintf("%s:%d", basename(file), attr(call, "srcref")[1])
  }))
  if (isTRUE(getOption("knitr.in.progress"))) {
    label <- knitr::opts_current$get("label")
    lines <- c(paste0(basename(knitr::current_input()), if (length(label)) paste(", chunk", label)), lines)
  }
  I(unique(as.character(lines)))
}

call_started <- function(name, frame, call) {
  given <- Filter(function(argument) !eval(bquote(missing(.(as.name(argument)))), frame), ls(frame))
  arguments <- tryCatch(mget(given, frame), error = identity)
  started <- new.env()
  started$name <- unnoticed(failed = function(message) store("call", list(name = name, problem = message)), {
    if (is.function(call[[1]])) call[[1]] <- as.name(name)
    loaded <- intersect(PACKAGES, loadedNamespaces())
    versions <- sapply(loaded, function(package) getNamespaceVersion(package)[[1]], simplify = FALSE)
    inputs <- tryCatch(describe_call(name, arguments), error = function(error) list(problem = conditionMessage(error)))
    text <- code_text(public_code(call))
    store("call", c(list(name = name, text = text, place = place(), versions = versions), inputs))
  })
  started
}

describe_call <- function(name, arguments) {
  if (inherits(arguments, "error")) stop("an argument could not be evaluated: ", conditionMessage(arguments))
  data <- arguments[["data"]]
  plain <- Filter(is.atomic, arguments[setdiff(names(arguments), c("object", "formula", "data"))])
  plain <- lapply(plain, as.vector)
  plain <- plain[lengths(plain) > 0]
  for (several in intersect(c("times", "cov"), names(plain))) plain[[several]] <- I(plain[[several]])
  others <- unlist(plain[c("cov", "exposure", "clusterid")])
  if ("object" %in% names(arguments)) {
    found <- describe_model(arguments$object, data, others)
    inputs <- list(model = stored_model(found))
  } else {
    formula <- stats::as.formula(arguments[["formula"]], globalenv())
    found <- describe_formula(as.call(as.list(stats::terms(formula, data = data))), data, environment(formula))
    inputs <- list(formula = found$formula, computed = found$computed)
  }
  columns <- columns_in(data, c(list(found), found$parts), c(others, found$others))
  c(inputs, list(arguments = c(mapping(), plain), table = store_table(columns)))
}

figures <- function(result) lapply(unclass(result)[intersect(FIGURES, names(result))], function(x) I(as.double(x)))

call_ended <- function(started, result) {
  if (is.null(started$name)) return()
  ending <- function(...) store("result", list(...), started$name)
  if (is.null(result)) return(ending(error = if (is.null(started$error)) "the call was cut short" else started$error))
  unnoticed(failed = function(message) ending(error = message), {
    fit <- if (inherits(result, "paf")) result$fit.cox else result[["object"]]
    ending(figures = figures(result), estimates = if (!is.null(fit)) fit_estimates(fit))
  })
}
