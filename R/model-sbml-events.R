# The events of an SBML file, as the `resets` of read_sbml_parts() and then as equations.

read_event <- function(node, number, sbml) {
  scope <- sbml_scope(sbml, sbml_place(sbml, node, xml_attribute(node, "id", number)))
  trigger <- xml_part(node, "trigger")
  condition <- read_trigger(trigger, scope)
  delay <- read_math(xml_part(node, "delay"), scope)
  timing <- Filter(Negate(is.null), list(
    delay = if (!identical(delay, 0)) delay, event = as.double(number),
    priority = read_math(xml_part(node, "priority"), scope),
    early = if (xml_flag(node, "useValuesFromTriggerTime", TRUE)) TRUE,
    persistent = if (!xml_flag(trigger, "persistent", TRUE)) FALSE
  ))
  for (assignment in sbml_list(node, "EventAssignments")) {
    target <- sbml_target(assignment, "variable", scope)
    if (target %in% names(sbml$rules)) {
      abort_file(scope$where, sprintf("`%s` is set both by the event and by a rule.", target))
    }
    value <- read_math(assignment, scope)
    if (is.null(value) || is.null(condition)) next
    sbml$resets <- c(sbml$resets, list(list(target = target, condition = condition, value = value,
                                            timing = timing)))
  }
}

# The condition, with the truth that the trigger has before time zero where that could differ.
read_trigger <- function(trigger, scope) {
  condition <- read_math(trigger, scope)
  if (is_after_zero(condition) || is.null(condition)) {
    return(condition)
  }
  if (xml_flag(trigger, "initialValue", TRUE)) bquote(.(condition) | t < 0) else
    bquote(.(condition) & t >= 0)
}

is_after_zero <- function(condition) {
  rlang::is_call(condition, c(">", ">=", "==")) && identical(condition[[2L]], quote(t)) &&
    is_number(condition[[3L]]) && condition[[3L]] > 0
}

reset_targets <- function(sbml) unique(vapply(sbml$resets, `[[`, "", "target"))

# `parts` are those of arrange_sbml(). A concentration becomes an amount in the compartment as it is
# when the event acts, which an earlier value cannot know.
reset_equations <- function(parts, sbml) {
  resized <- dependents(reset_targets(sbml), lapply(sbml$rules, all.vars))
  for (name in intersect(names(sbml$rates), names(sbml$volumes)[sbml$volumes %in% resized])) {
    abort_file(sbml$where, sprintf("`%s` has a rate rule, and an event resizes its compartment.",
                                   name), cause = "unsupported")
  }
  lapply(sbml$resets, function(reset) {
    if (reset$target %in% names(parts$amounts) &&
          all(c("delay", "early") %in% names(reset$timing))) {
      abort_file(sbml$where, sprintf(
        "a delayed event gives `%s` an earlier concentration, in a compartment that changes.",
        reset$target
      ), cause = "unsupported")
    }
    left <- c(quote(reset), as.name(state_of(parts, reset$target)), reset$condition, reset$timing)
    call("~", as.call(left), as_state(parts, reset$target, reset$value, sbml))
  })
}
