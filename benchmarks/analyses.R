# Prints the seconds that the installed bsvars takes for responses and a historical decomposition.
y <- as.matrix(read.csv(commandArgs(TRUE)[1], row.names = 1))
run <- function(from, draws) bsvars::estimate(from, draws, show_progress = FALSE)
fit <- run(run(suppressMessages(bsvars::specify_bsvar$new(y, p = 4)), 500), 2000)
best <- function(f) min(replicate(3, system.time(f())[["elapsed"]]))
cat(best(function() bsvars::compute_impulse_responses(fit, 40)),
    best(function() bsvars::compute_historical_decompositions(fit, show_progress = FALSE)))
