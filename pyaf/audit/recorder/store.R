# Write what the recorder sees as JSON files, at once, so that it survives a crash or a time limit.

state <- new.env()

json_text <- function(x) {
  x <- iconv(enc2utf8(x), "UTF-8", "UTF-8", sub = "byte")
  x <- gsub("([\"\\\\])", "\\\\\\1", x, perl = TRUE)
  for (code in 1:31) x <- gsub(intToUtf8(code), sprintf("\\u%04x", code), x, fixed = TRUE)
  sprintf("\"%s\"", x)
}

# A vector of length 1 is a scalar unless it is wrapped in I().
json <- function(x) {
  if (is.null(x)) return("null")
  if (is.list(x)) {
    if (is.null(names(x))) return(paste0("[", paste(vapply(x, json, ""), collapse = ","), "]"))
    x <- x[!vapply(x, is.null, TRUE)]
    return(paste0("{", paste(sprintf("%s:%s", json_text(names(x)), vapply(x, json, "")), collapse = ","), "}"))
  }
  cells <- switch(typeof(x),
    character = json_text(x),
    logical = ifelse(x, "true", "false"),
    ifelse(is.infinite(x), ifelse(x > 0, "Infinity", "-Infinity"), sprintf("%.17g", as.double(x)))
  )
  cells[is.na(x)] <- "null"
  if (length(x) == 1 && !inherits(x, "AsIs")) cells else paste0("[", paste(cells, collapse = ","), "]")
}

mapping <- function() structure(list(), names = character())

# Forked workers write to the same folder, so a name holds the process as well.
new_name <- function() {
  state$count <- state$count + 1
  sprintf("%020.6f-%d-%08d", as.numeric(Sys.time()), Sys.getpid(), state$count)
}

store <- function(kind, value, name = new_name()) {
  path <- file.path(state$folder, paste0(name, ".", kind))
  draft <- paste0(path, "-draft")
  writeBin(charToRaw(json(value)), draft)
  file.rename(draft, path)
  name
}

stored_column <- function(name, x) {
  kind <- if (is.ordered(x)) "ordered" else if (is.factor(x)) "factor" else if (is.character(x)) "text"
  if (is.null(kind)) return(list(name = name, kind = if (is.logical(x)) "logical" else "number", values = I(x + 0)))
  x <- as.factor(x)
  levels <- ifelse(is.na(levels(x)), "NA", levels(x))
  list(name = name, kind = kind, levels = I(as.character(levels)), values = I(as.integer(x) - 1L))
}

# A loop passes the same columns again and again; they are written once.
store_table <- function(columns) {
  for (table in state$tables) if (identical(table$columns, columns)) return(table$name)
  name <- store("table", unname(Map(stored_column, names(columns), columns)))
  state$tables <- utils::head(c(list(list(name = name, columns = columns)), state$tables), 8)
  name
}
