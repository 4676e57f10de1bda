# Makes households.csv, a simulated survey, and R's answers for it in survey.json.
# Run `Rscript survey.R` here. Last run with R 4.2.2, survey 4.1.1 and laeken 0.5.2.
suppressMessages(library(survey))
set.seed(21)
strata <- rep(c("north", "south", "east", "islands"), c(30, 24, 14, 2))
member <- rep(seq_along(strata), 1 + rpois(length(strata), 2))
level <- rnorm(length(strata), 0.3 * (strata == "north"), 0.5)[member]
d <- data.frame(region = strata[member], household = member)
d$sex <- sample(c("f", "m"), nrow(d), replace = TRUE)
d$income <- round(100 * exp(level + rnorm(nrow(d), 0.1 * (d$sex == "m"), 0.3)))
d$income[sample(nrow(d), 9)] <- c(rep(0, 7), -12, -30)
d$w <- round(50 * exp(0.8 * level + rnorm(nrow(d), 0, 0.2)), 1)
write.csv(d, "households.csv", row.names = FALSE, quote = FALSE)

lines <- c(0, 60, 100, 180)
design <- function(data, ids, strata = NULL) svydesign(ids, strata = strata, weights = ~w, data = data)
terms <- function(order, z) as.formula(sprintf("~I((income <= %g) * (%g - income)^%d)", z, z, order - 1))
# Each row: women, their standard error, men, theirs, the difference and its standard error.
together <- function(whole) function(f) {
  found <- svyby(f, ~sex, whole, svymean, covmat = TRUE)
  gap <- svycontrast(found, c(1, -1))
  c(rbind(coef(found), SE(found)), coef(gap), SE(gap))
}
apart <- function(ids) function(f) {
  found <- sapply(split(d, d$sex), function(part) {
    mean <- svymean(f, design(part, ids))
    c(coef(mean), SE(mean))
  })
  c(found, found[1, 1] - found[1, 2], sqrt(sum(found[2, ]^2)))
}
whole <- design(d, ~household, ~region)
cases <- list(
  weights = apart(~1), apart = apart(~household), strata = together(design(d, ~1, ~region)),
  clusters = together(design(d, ~household)), all = together(whole)
)
array <- function(values) paste0("[", paste(values, collapse = ", "), "]")
numbers <- function(values) array(sprintf("%.12g", values))
answers <- sapply(cases, function(case) {
  array(sapply(1:2, function(order) array(sapply(lines, function(z) numbers(case(terms(order, z)))))))
})

ginis <- function(w, data) {
  both <- sapply(c("f", "m"), function(s) laeken::gini(data$income[data$sex == s], w[data$sex == s])$value)
  c(both, both[1] - both[2]) / 100
}
found <- withReplicates(as.svrepdesign(whole, type = "subbootstrap", replicates = 4000), ginis)
answers <- c(lines = numbers(lines), answers, gini = numbers(coef(found)), gini_error = numbers(SE(found)))
writeLines(c("{", paste(sprintf('"%s": %s', names(answers), answers), collapse = ",\n"), "}"), "survey.json")
