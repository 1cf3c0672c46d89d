# Run a script as Rscript would, or a document as knitr would, under the recorder.

record_script <- function(path, lines, document, directory, arguments, variables, folder, functions) {
  recorder <- parent.env(environment())
  parent.env(recorder) <- baseenv() # whatever the script defines or attaches cannot mask what the recorder calls
  list2env(list(folder = folder, functions = functions, count = 0, busy = FALSE, fits = new.env()), state)
  store("versions", list(R = as.character(getRversion())))
  setwd(directory)
  options(keep.source = TRUE, device = function(...) grDevices::pdf(NULL))
  imitate_rscript(path, as.character(arguments))
  list2env(as.list(variables), globalenv())
  watch()
  failure <- NULL
  withRestarts(
    tryCatch(
      withCallingHandlers(
        if (document) run_document(path, directory) else run_lines(path, lines),
        error = function(error) state$failed_at <- place()
      ),
      error = function(error) failure <<- describe_failure(error)
    ),
    pyaf_quit = function(status) if (status != 0) failure <<- list(message = paste("It quit with status", status))
  )
  store("end", c(mapping(), failure))
  grDevices::graphics.off() # as at the end of Rscript, so that the script's own files are complete
  try(closeAllConnections(), silent = TRUE)
  NULL
}

imitate_rscript <- function(path, arguments) {
  leave <- function(save = "default", status = 0, runLast = TRUE) invokeRestart("pyaf_quit", status)
  for (name in c("q", "quit")) replace_function("base", name, leave)
  replace_function("base", "commandArgs", function(trailingOnly = FALSE) {
    c(if (!trailingOnly) c("R", "--no-echo", paste0("--file=", path), if (length(arguments)) "--args"), arguments)
  })
}

run_lines <- function(path, lines) {
  code <- parse(text = lines, srcfile = srcfilecopy(basename(path), lines), keep.source = TRUE)
  for (i in seq_along(code)) {
    shown <- withVisible(eval(code[i], globalenv()))
    if (shown$visible) eval(quote(base::print(x)), list(x = shown$value), globalenv())
  }
}

run_document <- function(path, directory) {
  loadNamespace("knitr")
  lines <- readLines(path, encoding = "UTF-8", warn = FALSE)
  parameters <- knitr::knit_params(lines)
  if (length(parameters)) assign("params", lapply(parameters, `[[`, "value"), globalenv())
  knitr::opts_knit$set(root.dir = directory)
  knitr::opts_chunk$set(error = FALSE)
  knitr::opts_chunk$set(quarto_defaults(lines))
  # A cached chunk would not run, and figures would land among the user's files.
  knitr::opts_hooks$set(label = function(options) {
    utils::modifyList(options, list(cache = FALSE, fig.path = file.path(tempdir(), "figure-")))
  })
  knitr::knit(path, tempfile(fileext = ".md"), quiet = TRUE, envir = globalenv())
}

quarto_defaults <- function(lines) {
  rules <- grep("^(---|[.]{3})\\s*$", lines)
  if (length(rules) < 2 || rules[1] != 1 || !any(startsWith(lines[1:rules[2]], "execute:"))) return(list())
  execute <- yaml::yaml.load(lines[2:(rules[2] - 1)], eval.expr = FALSE)$execute
  as.list(execute[intersect(c("eval", "error"), names(execute))])
}

describe_failure <- function(error) {
  message <- conditionMessage(error)
  # After require() has failed quietly, the error speaks of a function.
  lacking <- Filter(function(package) {
    !nzchar(system.file(package = package)) && any(vapply(dQuote(ESTIMATORS[[package]], FALSE), grepl, NA, message))
  }, names(ESTIMATORS))
  list(
    message = message, place = state$failed_at,
    package = if (inherits(error, "packageNotFoundError")) error$package else if (length(lacking)) lacking[1]
  )
}
