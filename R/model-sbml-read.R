# What an SBML file says, under names that are valid in a model:
#
# * `names`: the name of each id.
# * `start`: by name, a number or a formula for its value at the start, if it has one.
# * `rules` and `rates`: by name, the formula of its value, or of its derivative.
# * `flows`: by species, the rate at which reactions change its amount.
# * `volumes`: by species that stands for a concentration, the name of its compartment.
# * `resets`: the `target`, `condition` and `value` of each assignment of an event, and its `timing`
#   as arguments of reset().
# * `held`: the names of compartments and species.

sbml_lists <- c("FunctionDefinitions", "Compartments", "Species", "Parameters", "Reactions",
                "InitialAssignments", "Rules", "Events", "Constraints", "UnitDefinitions",
                "CompartmentTypes", "SpeciesTypes")

read_sbml_parts <- function(file) {
  root <- read_xml_tree(file, c("notes", "annotation", "annotation-xml", "message"))
  where <- file_label(file)
  model <- check_sbml_root(root, where)
  lists <- lapply(stats::setNames(nm = sbml_lists), sbml_list, node = model)
  lists[1:5] <- lapply(lists[1:5], function(nodes) stats::setNames(nodes, sbml_ids(nodes, where)))
  references <- unlist(lapply(unname(lists$Reactions), sbml_references), recursive = FALSE)
  references <- Filter(function(node) !is.null(xml_attribute(node, "id")), as.list(references))
  valued <- c(lists$Compartments, lists$Parameters,
              stats::setNames(references, sbml_ids(references, where)))
  ids <- c(names(valued), names(lists$Species), names(lists$Reactions))
  for (id in ids[duplicated(ids)]) abort_file(where, sprintf("the id `%s` is used twice.", id))
  sbml <- list2env(list(
    where = where, names = with_valid_names(character(), ids), start = list(), rules = list(),
    rates = list(), flows = list(), volumes = character(), resets = list(),
    functions = list2env(list(nodes = lists$FunctionDefinitions, read = list()))
  ))
  sbml$held <- unname(sbml$names[c(names(lists$Compartments), names(lists$Species))])
  for (id in names(valued)) sbml$start[[sbml$names[[id]]]] <- sbml_value(valued[[id]], sbml)
  for (species in lists$Species) read_species(species, lists$Compartments, sbml)
  for (rule in c(lists$InitialAssignments, lists$Rules)) read_rule(rule, sbml)
  for (reaction in lists$Reactions) read_reaction(reaction, lists$Species, sbml)
  convert_flows(lists$Species, model, sbml)
  for (i in seq_along(lists$Events)) read_event(lists$Events[[i]], i, sbml)
  name_rates(sbml)
  if (length(lists$Constraints) > 0L) {
    warn_lagfit("file", sprintf("The constraints of %s are not checked.", where))
  }
  mget(c("where", "names", "start", "rules", "rates", "flows", "volumes", "resets", "held"), sbml)
}

# Returns the element `model`.
check_sbml_root <- function(root, where) {
  model <- xml_part(root, "model")
  if (root$name != "sbml" || is.null(model)) abort_file(where, "there is no SBML model.")
  refuse <- function(what, hint = NULL) {
    abort_file(where, sprintf("%s cannot be represented.", what), hint, "unsupported")
  }
  level <- xml_attribute(root, "level", "(none)")
  if (!level %in% 2:3) refuse(paste("SBML level", level), "Convert it to level 2 or 3.")
  attributes <- root$attributes
  spaces <- grep("/level3/version\\d/(?!core)", attributes, perl = TRUE, value = TRUE)
  packages <- basename(dirname(spaces))
  # Files always call comp required, but without submodels it says nothing.
  is_idle <- packages == "comp" & is.null(xml_part(model, "listOfSubmodels"))
  is_required <- attributes[grepl("(^|:)required$", names(attributes))] %in% c("true", "1")
  if (sum(is_required) > any(is_idle)) {
    refuse(paste("the SBML package", quote_names(packages[!is_idle], last = "or")),
           "Flatten the model to core SBML.")
  }
  drawings <- c("Layouts", "Groups", "Ports")
  for (name in setdiff(xml_names(model$children), paste0("listOf", c(sbml_lists, drawings)))) {
    refuse(sprintf("<%s>", name))
  }
  model
}

sbml_list <- function(node, kind) {
  lists <- node$children[xml_names(node$children) == paste0("listOf", kind)]
  as.list(unlist(lapply(lists, `[[`, "children"), recursive = FALSE))
}

sbml_references <- function(reaction) {
  c(sbml_list(reaction, "Reactants"), sbml_list(reaction, "Products"))
}

is_id <- function(text) grepl("^[A-Za-z_][A-Za-z0-9_]{0,250}$", text, perl = TRUE)

sbml_ids <- function(nodes, where) {
  ids <- vapply(nodes, xml_attribute, "", "id", "", USE.NAMES = FALSE)
  for (i in which(!is_id(ids))) {
    abort_file(where, sprintf("<%s> number %d has no valid id.", nodes[[i]]$name, i))
  }
  ids
}

# The `names` with those of further `ids`. One that R or the model language would not take, or that
# is in use, gets an underscore.
with_valid_names <- function(names, ids) {
  ids <- setdiff(ids, names(names))
  valid <- sub("^_", "X_", ids)
  is_reserved <- valid %in% c("t", "time", "pi") | make.names(valid) != valid
  valid[is_reserved] <- paste0(valid[is_reserved], "_")
  for (i in which(valid != ids | ids %in% names)) {
    while (valid[[i]] %in% c(names, valid[-i])) valid[[i]] <- paste0(valid[[i]], "_")
  }
  c(names, stats::setNames(valid, ids))
}

sbml_place <- function(sbml, node, id = xml_attribute(node, "id", "")) {
  c(sbml$where, sprintf("%s `%s`", node$name, id))
}

sbml_scope <- function(sbml, where) {
  list(names = sbml$names, functions = sbml$functions, where = where)
}

# The name of the id in an attribute.
sbml_target <- function(node, attribute, scope) {
  as.character(look_up_id(xml_attribute(node, attribute, ""), scope))
}

# The first of these attributes that an element has, as code. NULL for none, or for NaN.
sbml_value <- function(node, sbml, attributes = c("value", "size", "stoichiometry")) {
  text <- node$attributes[intersect(attributes, names(node$attributes))]
  value <- as_decimal(c(text, "NaN")[[1L]])
  if (is.na(value) && !is.nan(value)) {
    abort_file(sbml_place(sbml, node), sprintf("`%s` is not a number.", text[[1L]]))
  }
  if (!is.nan(value)) number_code(value)
}

read_species <- function(node, compartments, sbml) {
  name <- sbml$names[[xml_attribute(node, "id")]]
  id <- xml_attribute(node, "compartment", "")
  if (!id %in% names(compartments)) {
    abort_file(sbml_place(sbml, node), sprintf("there is no compartment `%s`.", id))
  }
  is_amount <- xml_flag(node, "hasOnlySubstanceUnits", FALSE) ||
    as_decimal(xml_attribute(compartments[[id]], "spatialDimensions", "3")) %in% 0
  if (!is_amount) sbml$volumes[[name]] <- sbml$names[[id]]
  attributes <- c("initialAmount", "initialConcentration")
  own <- sbml_value(node, sbml, attributes[[2L - is_amount]])
  other <- sbml_value(node, sbml, attributes[[1L + is_amount]])
  if (!is.null(other) && !identical(other, 0)) {
    other <- call(if (is_amount) "*" else "/", other, as.name(sbml$names[[id]]))
  }
  sbml$start[[name]] <- own %||% other
}

read_rule <- function(node, sbml) {
  part <- c(initialAssignment = "start", assignmentRule = "rules", rateRule = "rates")[node$name]
  if (is.na(part)) {
    abort_file(sbml$where, sprintf("<%s> cannot be represented.", node$name),
               if (node$name == "algebraicRule") "Solve it for a variable, as an assignment rule.",
               "unsupported")
  }
  attribute <- if (part == "start") "symbol" else "variable"
  scope <- sbml_scope(sbml, sbml_place(sbml, node, xml_attribute(node, attribute, "")))
  name <- sbml_target(node, attribute, scope)
  if (name %in% c(names(sbml$rules), names(sbml$rates))) {
    abort_file(scope$where, "another rule has the same variable.")
  }
  code <- read_math(node, scope)
  if (!is.null(code)) sbml[[part]][[name]] <- code
}

# Its rate is a named quantity, and its local parameters have its name in front.
read_reaction <- function(node, species, sbml) {
  scope <- sbml_scope(sbml, sbml_place(sbml, node))
  name <- sbml_target(node, "id", scope)
  if (xml_flag(node, "fast", FALSE)) {
    abort_file(scope$where, "a fast reaction cannot be represented.",
               "Give it large rate constants instead.", "unsupported")
  }
  for (side in c("Reactants", "Products")) {
    for (reference in sbml_list(node, side)) {
      add_flow(reference, as.name(name), side == "Products", species, scope, sbml)
    }
  }
  law <- xml_part(node, "kineticLaw")
  locals <- c(sbml_list(law, "Parameters"), sbml_list(law, "LocalParameters"))
  ids <- sbml_ids(locals, scope$where)
  for (i in seq_along(locals)) {
    own <- fresh_name(paste(name, ids[[i]], sep = "_"), sbml$names)
    sbml$names[[paste(name, ids[[i]])]] <- scope$names[[ids[[i]]]] <- own
    sbml$start[[own]] <- sbml_value(locals[[i]], sbml)
  }
  sbml$rules[[name]] <- read_math(law, scope) %||%
    abort_file(scope$where, "the reaction has no kinetic law.")
}

add_flow <- function(reference, rate, is_product, species, scope, sbml) {
  name <- sbml_target(reference, "species", scope)
  node <- species[[xml_attribute(reference, "species")]] %||%
    abort_file(scope$where, sprintf("`%s` is not a species.", name))
  if (xml_flag(node, "boundaryCondition", FALSE) || xml_flag(node, "constant", FALSE)) {
    return()
  }
  if (name %in% c(names(sbml$rules), names(sbml$rates))) {
    abort_file(scope$where, sprintf("`%s` is changed both by the reaction and by a rule.", name))
  }
  count <- read_stoichiometry(reference, scope, sbml)
  term <- if (identical(count, 1)) rate else call("*", count, rate)
  flow <- sbml$flows[[name]]
  sbml$flows[[name]] <- if (!is.null(flow)) call(if (is_product) "+" else "-", flow, term) else
    if (is_product) term else call("-", term)
}

# One with an id is a value of the model, which rules and events may set.
read_stoichiometry <- function(reference, scope, sbml) {
  formula <- read_math(xml_part(reference, "stoichiometryMath"), scope)
  if (is.null(xml_attribute(reference, "id")) || !is.null(formula)) {
    return(formula %||% sbml_value(reference, sbml) %||% 1)
  }
  name <- sbml_target(reference, "id", scope)
  sbml$start[[name]] <- sbml$start[[name]] %||% 1
  sbml$held <- c(sbml$held, name)
  as.name(name)
}

convert_flows <- function(species, model, sbml) {
  for (node in species) {
    name <- sbml$names[[xml_attribute(node, "id")]]
    factor <- xml_attribute(node, "conversionFactor", xml_attribute(model, "conversionFactor"))
    if (is.null(factor) || is.null(sbml$flows[[name]])) next
    factor <- look_up_id(factor, sbml_scope(sbml, sbml_place(sbml, node)))
    sbml$flows[[name]] <- call("*", factor, sbml$flows[[name]])
  }
}

# Each rateOf() becomes a rule of its own, such as `S_rate`. A delay finds it zero before the start.
name_rates <- function(sbml) {
  named <- list()
  code <- c(sbml$rules, sbml$rates, unlist(sbml$resets))
  has_lag <- any(vapply(Filter(is.call, code), function(x) "lag" %in% all.names(x), NA))
  rate_of <- function(name) {
    if (is.null(named[[name]])) {
      own <- sbml$names[[paste("rateOf", name)]] <- fresh_name(paste0(name, "_rate"), sbml$names)
      named[[name]] <<- as.name(own)
      rate <- rewrite(rate_code(name, sbml))
      sbml$rules[[own]] <- if (has_lag) bquote(ifelse(t < 0, 0, .(rate))) else rate
    }
    named[[name]]
  }
  rewrite <- function(code) {
    if (is.list(code)) {
      return(lapply(code, rewrite))
    }
    if (!is.call(code) || !"rate of" %in% all.names(code)) {
      return(code)
    }
    if (!rlang::is_call(code, "rate of")) as.call(lapply(as.list(code), rewrite)) else
      rate_of(deparse1(code[[2L]]))
  }
  for (part in c("start", "rules", "rates", "flows", "resets")) {
    rewritten <- rewrite(sbml[[part]])
    sbml[[part]][seq_along(rewritten)] <- rewritten
  }
}

rate_code <- function(name, sbml) {
  if (name %in% names(sbml$rules) || !name %in% sbml$names ||
        "t" %in% all.vars(sbml$start[[name]])) {
    abort_file(sbml$where, sprintf(
      "the `rateOf` of `%s`, which a formula assigns, cannot be represented.", name
    ), cause = "unsupported")
  }
  flow <- sbml$rates[[name]] %||% sbml$flows[[name]] %||% 0
  if (name %in% names(sbml$rates) || !name %in% names(sbml$volumes)) {
    return(flow)
  }
  volume <- as.name(sbml$volumes[[name]])
  if (as.character(volume) %in% c(names(sbml$rules), names(sbml$rates))) {
    flow <- bquote(.(flow) - .(as.name(name)) * `rate of`(.(volume)))
  }
  call("/", flow, volume)
}
