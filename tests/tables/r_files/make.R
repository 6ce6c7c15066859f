# Writes the files beside this one: run `Rscript make.R` here. Only base R is needed.
integer64 <- function(...) {  # bit64's layout, from the low and the high word of each number
  bytes <- writeBin(as.integer(c(...)), raw(), endian = "little")
  structure(readBin(bytes, "double", length(bytes) / 8, endian = "little"), class = "integer64")
}
d <- data.frame(L1 = c(20, 25, 30), L2 = c(23, 27, 31))
for (unit in c("secs", "mins", "hours", "days", "weeks")) {
  d[[unit]] <- as.difftime(c(73.05, NA, 14), units = "days")
  units(d[[unit]]) <- unit
}
d$count <- integer64(7, 0, 0, NA, -2, -1)
d$tag <- integer64(1, 2^21, 0, NA, 3, 2^21)
d$lt <- as.POSIXlt(c("2001-03-04 00:30:01.5", NA, "1969-07-01 23:00:00"), tz = "Pacific/Auckland")
d$ct <- as.POSIXct(d$lt)
parts <- as.POSIXlt(rep("2001-12-31", 3), tz = "UTC")
parts$mday <- parts$mday + 0:2
d$overflow <- 0
d <- unclass(d)
d$overflow <- parts
d$lt <- as.POSIXlt(d$ct)
d$day <- structure(c(0L, NA, 365L), class = c("IDate", "Date"))
d$down <- 3:1
d$text <- as.character(c(0.1 + 0.2, NA, 1e5))
d$place <- c(iconv("\u00c5land?", "UTF-8", "latin1"), "", "\u014ctago")
d$stage <- factor(c("old", NA, "young"), c("young", "old"), ordered = TRUE)
d$ripe <- c(TRUE, NA, FALSE)
d$scaled <- scale(c(1, 2, 3))
d$named <- I(c(a = 1.5, b = NA, c = 3))
class(d) <- c("tbl_df", "tbl", "data.frame")
saveRDS(d, "types.rds")
d$count <- d$tag <- NULL
saveRDS(d, "ascii.rds", ascii = TRUE, compress = "gzip", version = 2)

Period <- setClass("Period", contains = "numeric", representation(day = "numeric"))
odd <- data.frame(L1 = c(20, 25))
odd$money <- structure(c(150, 250), class = "cents")
odd$period <- Period(c(0, 0), day = c(3, 4))
odd$pair <- matrix(1:4, 2)
odd$items <- list(1, 2:3)
odd$inner <- data.frame(a = 1:2, b = 3:4)
saveRDS(odd, "odd.rds")

tags <- data.frame(L1 = c(20, 25, 30, 35), L2 = c(23, 27, 31, 37))
attr(tags, ".internal.selfref") <- new("externalptr")
class(tags) <- c("data.table", "data.frame")
compiled <- compiler::cmpfun(function(x, ...) for (i in x) if (i) (function(y) y ~ i + 1i)(sum(i)))
linear <- lm(L2 ~ L1, tags)
curve <- nls(L2 ~ a * L1^b, tags, list(a = 1, b = 1))
place <- new.env()
place$self <- place
delayedAssign("later", stop("never run"), assign.env = place)
others <- list(sum, `if`, identity, as.raw(1:3), expression(a), as.environment("package:stats"))
period <- Period(1, day = 2)
long <- 1:2e9
first <- c("compiled", "linear", "curve", "place", "others", "period", "long")
suppressWarnings(save(list = c(first, "tags"), file = "workspace.RData", compress = "xz"))
