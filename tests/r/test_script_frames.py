"""Data frames, factors, tables, dates and dplyr in a block, against R."""

import numpy as np
import pandas as pd
import pytest
from live_r import needs_r, run_r

import nlsgrowth as ng

# `shown` runs in both, and gives all that can be asked of a value as text.
SETUP = """
d <- data.frame(age = c(3L, 1L, 2L, 1L, 3L, 10L, 2L), len = c(30.5, 12, 22, NA, 33, 51, 20),
  sex = c("m", "f", "f", "m", "f", NA, "m"), lake = factor(c("b", "a", "b", "b", "a", "a", "b"),
  levels = c("b", "a", "c")))
e <- data.frame(age = c(2L, 3L, 3L, 7L), len = 1:4, w = c(0.2, 0.3, 0.4, 0.7))
x <- c(a = 1, b = 2, c = 4); y <- 4:6; m <- matrix(1:6, 3); f <- d$lake
day <- as.Date(c("2020-03-01", "2021-12-31", NA))
shown <- function(v) {
  if (is.null(v)) return(c("is", "NULL"))
  about <- c(class(v), "names", names(v), "dim", dim(v), unlist(dimnames(v)), levels(v))
  if (is.list(v)) return(c(about, unlist(lapply(v, shown))))
  if (is.numeric(v)) v <- round(as.numeric(v), 9)
  c(about, "values", as.character(v))
}
"""
BASE = """
data.frame(x, y, 2*y, log(y), d$age[1:3], m[, 1], "a", `a b` = 1, y)
data.frame(m, k = m, z = list(p = 1, q = 2:4), e[1:3, ])
data.frame(table(d$sex, lake = d$lake))
data.frame(a = 1:4, b = c("z", "y"), stringsAsFactors = TRUE)
data.frame(`a b` = y, 2*y, check.names = FALSE, row.names = c("p", "q", "r"))
data.frame(a = c("p", "q"), b = 1:2, row.names = "a")
data.frame(x, row.names = NULL)
data.frame(d[d$age > 2, ], z = 1)
data.frame(mean = tapply(d$age, d$sex, mean))
data.frame(a = numeric(0), b = character(0))
data.frame(t(x))
as.data.frame(m)
as.data.frame(x)
as.data.frame(list(a = 1:2, b = "z"))
as.data.frame(table(age = d$age), responseName = "n", stringsAsFactors = FALSE)
expand.grid(age = 1:2, sex = c("m", "f"), 5:6)
cbind(x, y, 1, z = 2)
cbind(m, y, NULL)
cbind(f, d$sex)
cbind(1:2, 3:4)
cbind(NULL)
cbind(e, z = 1:2, e$w)
cbind(k = 1, e[2:3, ])
cbind(k = "a", e[2:3, ], row.names = NULL, stringsAsFactors = TRUE)
rbind(x, y, 0)
rbind(NULL, x)
rbind(m, k = 8:9)
rbind(table(d$sex), 1:2)
do.call(rbind, list(x, x))
do.call(cbind, list(p = x, q = y))
do.call(rbind, list(p = list(a = 1, b = "z"), q = list(a = 2, b = "y")))
rbind(e, e[c(3, 1, 2)])
rbind(e[3:4, ], e, e[2, ])
rbind(e, list(1L, 2L, 3), c(4, 5, 6))
rbind(e[3:4, ], list(1L, 2L, 3))
rbind(data.frame(), e, NULL)
rbind(d[1:2, ], data.frame(age = 1, len = 2, sex = factor("u"), lake = "z"))
rbind(data.frame(day), data.frame(day = "2001-02-03"))
do.call(rbind, split(d, d$age))
subset(d, len > 20 & sex == "f")
subset(d, age > 1, select = c(len, sex:lake))
subset(d, select = -len)
subset(d, age > 99)
subset(d, age > 2, len, drop = TRUE)
subset(x, x > 1)
transform(e, len = 2*len, z = len + 1, w = NULL)
within(e, {a <- len + 1; b <- a*2; len[1] <- 0L; rm(w)})
as.data.frame(na.omit(d))
as.vector(na.omit(d$len))
complete.cases(d)
split(d$len, d$lake)
split(d, list(d$sex, d$lake), drop = TRUE)
split(e, ~ age)
split(1:6, 1:2)
unsplit(split(d$len, d$age), d$age)
unsplit(split(d, d$age), d$age)
merge(d, e, by = "age")
merge(d, e, by = "age", all = TRUE)
merge(d, e, by = "age", sort = FALSE)
merge(d[-2], e, all.x = TRUE)
merge(e, d, by.x = "len", by.y = "age")
merge(d[c(1, 4, 2)], d[c(1, 4, 3)][c(1, 2, 5, 6), ])
merge(e[1:2, 1:2], data.frame(z = 1:2))
factor(d$age)
factor(f)
factor(x, levels = c(4, 1), labels = c("big", "small"))
factor(d$age, labels = "a")
factor(d$age, labels = c("y", "y", "o", "o"), ordered = TRUE)
factor(d$sex, exclude = c("m", NA))
factor(c(0.3, 0.1 + 0.2, 1e5))
factor(c(TRUE, FALSE))
factor(day)
as.factor(f)
ordered(d$sex, c("m", "f"))
c(nlevels(f), nlevels(y))
{g <- f; levels(g)[2] <- "b"; g}
{g <- f; levels(g) <- list(p = "a", q = c("b", "c")); g}
droplevels(d)
relevel(f, "a")
relevel(f, ref = 3)
reorder(factor(d$age), -d$len, max, na.rm = TRUE)
interaction(d$sex, f)
interaction(d$sex, f, drop = TRUE, sep = "_")
gl(2, 3, labels = c("p", "q"))
cut(d$len, c(12, 22, 40, Inf))
cut(d$len, c(12, 22, 51), right = FALSE, include.lowest = TRUE)
cut(d$len, 3)
cut(c(1000, 1500), c(0, 1000, 1001, 2000))
cut(c(1000, 1500), c(0, 1000, 2000))
cut(d$len, seq(10, 60, 10), labels = FALSE)
cut(d$len, c(0, 25, 60), c("s", "l"), ordered_result = TRUE)
table(d$age)
table(d$sex, f)
as.vector(table(d$sex, useNA = "ifany"))
table(d[c("sex", "lake")])
xtabs(~ sex + lake, d)
xtabs(len ~ age, data = d, subset = age < 10)
prop.table(table(f))
prop.table(table(d$sex, f), 1)
margin.table(table(d$sex, f), 2)
as.vector(addmargins(table(d$sex, f)))
tapply(d$len, d$age, mean, na.rm = TRUE)
tapply(d$age, list(d$sex, f), sum)
tapply(d$len, f, range)[["a"]]
tapply(d$len, f, length, default = 0L)
as.vector(by(d, d$sex, function(z) max(z$age)))
ave(d$len, d$sex)
ave(d$age, d$sex, f, FUN = cumsum)
aggregate(len ~ age, d, mean)
aggregate(len ~ sex + lake, data = d, FUN = length)
aggregate(len ~ sex, data = d, mean, subset = age > 1)
aggregate(cbind(len, age) ~ sex, d, "max")
aggregate(. ~ age, d[1:2], sum, na.action = na.omit)
aggregate(len ~ age, data = e, FUN = quantile, 0.25)
aggregate(log(len) ~ factor(age), e, sum)
aggregate(d$len ~ d$age, FUN = mean)
aggregate(len ~ age, e, function(v) c(n = length(v), m = mean(v)))$len
aggregate(d$len, list(d$age), mean, na.rm = TRUE)
aggregate(d[1:2], by = list(s = d$sex, f), FUN = max)
e |> aggregate(w ~ age, sum)
as.Date(c("3/1/2020", "12/31/1999 10:30"), "%m/%d/%Y")
as.Date(factor("01-Mar-98"), format = "%d-%b-%y")
as.Date(c(0, 400), origin = "1899-12-30")
as.numeric(difftime(day, "2020-01-01", units = "weeks"))
as.numeric(difftime(day, day[1], units = "day"))
as.numeric(difftime(day, day[1]))
as.numeric(julian(day, origin = as.Date("2020-01-01")))
""".strip().splitlines()

# On the left is a package's way, and on the right base R's way to the same value.
PACKAGES = [
    line.split(" IS ")
    for line in """
filter(d, age > 1, len < 40) IS data.frame(d[c(1, 3, 5, 7), ], row.names = NULL)
d %>% group_by(lake) %>% filter(age == max(age)) %>% pull(len) IS c(30.5, 51)
e |> mutate(a = len*2, b = a + 1, w = NULL) IS data.frame(e[1:2], a = 1:4*2, b = 1:4*2 + 1)
d %>% group_by(lake) %>% mutate(z = age - mean(age)) %>% pull() IS d$age - ave(d$age, f)
d %>% group_by(sex) %>% mutate(i = row_number()) %>% pull(i) IS c(1L, 1L, 2L, 2L, 3L, 1L, 3L)
transmute(e, z = w) IS data.frame(z = e$w)
select(d, lake, tl = len, 1) IS data.frame(lake = f, tl = d$len, age = d$age)
select(d, -c(age, sex)) IS d[c(2, 4)]
select(d, len:lake, -sex) IS d[c(2, 4)]
select(d, starts_with("L"), everything()) IS d[c(2, 4, 1, 3)]
select(d, !where(is.numeric)) IS d[3:4]
rename(e, tl = len) IS setNames(e, c("age", "tl", "w"))
arrange(d, desc(sex), len)$age IS c(2L, 3L, 1L, 1L, 2L, 3L, 10L)
d %>% group_by(sex) %>% summarise(n = n(), k = n/2) %>% as.data.frame() IS
 data.frame(sex = c("f", "m", NA), n = c(3L, 3L, 1L), k = c(1.5, 1.5, 0.5))
d %>% group_by(lake, sex) %>% summarize(n = n()) %>% mutate(p = n/sum(n)) %>% pull(p) IS
 c(1/4, 3/4, 2/3, 1/3)
summarize(e, m = mean(w)) IS data.frame(m = 0.4)
class(ungroup(group_by(d, age))) IS c("tbl_df", "tbl", "data.frame")
count(d, lake) IS data.frame(lake = f[1:2], n = 4:3)
count(e, old = age > 2, sort = TRUE) IS data.frame(old = c(TRUE, FALSE), n = c(3L, 1L))
count(e) IS data.frame(n = 4L)
distinct(d, age) IS data.frame(age = unique(d$age))
distinct(e, age, .keep_all = TRUE)$len IS c(1L, 2L, 4L)
d %>% group_by(lake) %>% slice(1, n()) %>% pull(len) IS c(30.5, 20, 12, 51)
slice(e, -1)$len IS 2:4
drop_na(d, len)$age IS d$age[-4]
bind_rows(p = e[1, 1:2], q = data.frame(age = 1.5, s = "z"), .id = "id") IS
 data.frame(id = c("p", "q"), age = c(2, 1.5), len = c(1L, NA), s = c(NA, "z"))
as.data.frame(bind_rows(list(x, x))) IS as.data.frame(rbind(x, x, deparse.level = 0))
bind_cols(e, z = 4:1) IS cbind(e, z = 4:1)
left_join(d[1:3, 2:1], e, by = "age") IS data.frame(len.x = c(30.5, 30.5, 12, 22),
 age = c(3L, 3L, 1L, 2L), len.y = c(2L, 3L, NA, 1L), w = c(0.3, 0.4, NA, 0.2))
inner_join(e[2], d[c(1, 3)], by = c(len = "age"))$sex IS c("f", "m", "f", "m", "m", "f")
full_join(d[1:2, c(1, 3)], e)$age IS c(3L, 3L, 1L, 2L, 7L)
anti_join(d, e, "age")$age IS c(1L, 1L, 10L)
if_else(d$len > 25, "l", "s") IS ifelse(d$len > 25, "l", "s")
mutate(d, z = case_when(len < 15 ~ "s", len < 31 ~ sex, age > 3 ~ "l"))$z IS
 c("m", "s", "f", NA, NA, "l", "m")
between(y, 5, 6) IS y >= 5
c(lag(y), lead(y, default = 0L), first(y), last(y), n_distinct(f)) IS
 c(NA, 4:5, 5:6, 0L, 4L, 6L, 2L)
as.data.frame(tibble(a = y, b = a*2, k = "z")) IS data.frame(a = y, b = y*2, k = "z")
as.data.frame(as_tibble(e[3:4, ])) IS data.frame(e[3:4, ], row.names = NULL)
{z <- e; z %<>% filter(age > 2); z$w} IS e$w[-1]
Subset(d, lake == "a") IS data.frame(droplevels(d[f == "a", ]), row.names = NULL)
headtail(d, 2) IS d[c(1, 2, 6, 7), ]
lencat(d$len, w = 5) IS floor(d$len/5)*5
lencat(c(0.3, 0.7, 0.75), w = 0.1) IS c(0.3, 0.7, 0.7)
lencat(c(5, 10, 15), w = 5, right = TRUE) IS c(5, 5, 10)
lencat(d$len, w = 10, as.fact = TRUE) IS factor(floor(d$len/10)*10, 1:5*10)
lencat(y, breaks = c(s = 0, l = 5), use.names = TRUE) IS factor(c("s", "l", "l"), c("s", "l"))
c(ymd(20200301), mdy("12/31/21"), dmy(NA)) IS day
c(mdy("March 1, 2020"), dmy("31-Dec-2021")) IS day[1:2]
c(year(day), month(day), yday(day)) IS c(2020, 2021, NA, 3, 12, NA, 61, 365, NA)
""".replace("\n ", " ").strip().splitlines()
]  # fmt: skip


@pytest.fixture(scope="module")
def block():
    environment = ng.r.Environment()
    environment.evaluate(SETUP)
    return environment


def shown(block, code):
    return ["NA" if x is None else x for x in block.evaluate(f"unname(shown({code}))")]


@pytest.fixture(scope="module")
def from_r(tmp_path_factory):
    cases = [*BASE, *(base for _, base in PACKAGES)]
    script = SETUP + "\n".join(f"say(shown({code}))" for code in cases)
    return dict(zip(cases, run_r(script, tmp_path_factory.mktemp("r")), strict=True))


@needs_r
@pytest.mark.parametrize(("ours", "base"), [*zip(BASE, BASE, strict=True), *PACKAGES])
def test_a_value_has_rs_elements_names_and_type(block, from_r, ours, base):
    assert shown(block, ours) == from_r[base].split("\n")


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("data.frame(e, age = 1)", "two columns"),
        ("data.frame(a = 1:2, b = 1:3)", "differ in length: 2 and 3"),
        ("rbind(d, e)", "same columns"),
        ("cbind(m, t(m))", "2 and 3 rows"),
        ("subset(d, sex = 'f')", "no argument 'sex'"),
        ("filter(d, sex = 'f')", "write =="),
        ("filter(d, age)", "TRUE or FALSE"),
        ("filter(y, y > 1)", "data frame is needed"),
        ("mutate(e, z = 1:2)", "2 values, for 4 rows"),
        ("mutate(e, z = 1, .keep = 'none')", ".keep is not supported"),
        ("select(d, lenn)", "Did you mean 'len'"),
        ("count(d, sex, wt = len)", "wt"),
        ("data.frame(y, check.rows = TRUE)", "check.rows is not supported"),
        ("n()", "inside a verb"),
        ("if_else(y > 4, 1, 'a')", "mix numbers with text"),
        ("relevel(f, 'z')", "no level 'z'"),
        ("cut(y, c(1, 1, 9))", "all differ"),
        ("lencat(y, startcat = 5)", "least length"),
        ("tapply(y, f, sum)", "7 values"),
        ("aggregate(len ~ age, d, mean, na.action = na.pass)", "na.action"),
        ("as.Date('March 1')", "Give its format"),
        ("expand.grid(1:1e4, 1:1e4)", "limit"),
        ("table(1:1e4, 1:1e4)", "limit"),
        ("merge(data.frame(a = 1:1e4), data.frame(b = 1:1e4))", "limit"),
        ("gl(1e5, 1e5)", "limit"),
        ("cut(y, 1e9)", "limit"),
        ("lencat(y, w = 1e-9)", "limit"),
    ],
)
def test_bad_input_is_refused_with_its_cause(block, code, message):
    with pytest.raises((ng.DataError, ng.FormulaError), match=message):
        block.evaluate(code)


def test_a_date_that_cannot_be_read_is_reported():
    with pytest.warns(UserWarning, match="1 value could not be read as dates, such as '2/30/2020'"):
        days = ng.r.evaluate("as.numeric(as.Date(c('1/2/1970', '2/30/2020'), '%m/%d/%Y'))")
    np.testing.assert_array_equal(days, [1, np.nan])


def test_filterd_drops_the_levels_that_it_leaves_unused(block):
    assert block.evaluate("levels(filterD(d, age == 10)$lake)") == "a"


@pytest.mark.parametrize(
    "code",
    ["cbind(a, b)[, 1] - cbind(a, b)[, 2]", "tapply(a, b, sum) - 1:3", "with(tibble(a, b), a - b)"],
)
def test_the_callers_series_are_matched_by_their_labels(code):
    a = pd.Series([1, 2, 3], [7, 8, 9])
    assert not np.any(ng.r.evaluate(code, a=a, b=a[::-1]))
