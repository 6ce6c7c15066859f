# Each line is a block, run by R and by nlsgrowth with the hake as d. Some are errors in both.
x <- c(a=1,b=2); x["c"] <- 5; x
x <- 1:3; x[6] <- 9L; x
x <- c(); for (i in 1:3) x <- c(x, i^2); x
x <- NULL; x[3] <- 2; x
x <- NULL; x$a <- 1; x$b <- "k"; x
l <- list(); l[["a"]] <- 1:2; l[[3]] <- 4; l
l <- list(a=1,b=list(c=2)); l$b$c[2] <- 7; l$a <- NULL; l
m <- matrix(0, 2, 3); m[2, ] <- 1:3; m[, 1] <- c(7, 8); m
m <- matrix(1:6, 2, dimnames=list(c("a","b"), c("x","y","z"))); m["a", ]
m <- matrix(1:6, 2, dimnames=list(c("a","b"), c("x","y","z"))); m[, c("x","z")]
m <- matrix(1:6, 2, byrow=TRUE); colnames(m) <- c("x","y","z"); m[1, "y"]
m <- matrix(1:6, 2); m[m > 2]
m <- matrix(1:6, 2); m[1, , drop=FALSE]
m <- matrix(1:6, 2); t(m) %*% m
m <- matrix(c(2,1,1,3), 2); solve(m, c(1,2))
m <- matrix(1:6, 2); apply(m, 1, function(r) r/sum(r))
m <- matrix(1:6, 2, dimnames=list(NULL, c("x","y","z"))); apply(m, 2, quantile, c(.025,.975))
m <- matrix(1:6, 2, dimnames=list(NULL, c("x","y","z"))); apply(m, 2, quantile, .5)
m <- matrix(1:6, 2); apply(m, 2, quantile, .5)
m <- matrix(1:6, 2); apply(m, c(1,2), function(x) x*2)
sapply(1:3, function(i) c(a=i, b=i^2))
sapply(c(x=1,y=2), function(i) c(a=i))
sapply(c("p","q"), function(s) 1)
sapply(list(), length)
sapply(1:2, function(i) list(i))
sapply(1:3, function(i) 1:i)
unlist(list(a=1, b=list(c=2, d=3:4), 5))
unlist(lapply(list(a=1:2,b=3), function(v) v*2))
mapply(function(a, b) a + b, 1:3, c(10,20,30))
Map(rep, list(Linf=58, K=0.3), c(2,2))
do.call(sum, list(1,2,3))
Reduce(`+`, 1:4, accumulate=TRUE)
seq(0, 1, 0.25)
seq(5)
seq(2, 10, length=3)
seq(10, 1, by=-3)
seq(1, 10, 2)
seq(1L, 10L, 2L)
seq(2, by=2, length.out=4)
seq(to=5, length.out=3)
seq(1,1,0.5)
seq_len(0)
rep(c(a=1,b=2), each=2, times=2)
rep(1:2, c(2,3))
rep("a", 0)
rep(1:3, len=5)
5 %/% 2 + -7 %% 3
-2^2 + 2^-1
1:3/2L
TRUE + TRUE
!c(a=1,b=0)
c(1,NA) > 0 & FALSE
"10" < 5
c("a","B") < "b"
if (NA) 1
if (c(TRUE,TRUE)) 1
f <- function(a, b = a*2) { a <- 10; b }; f(1)
f <- function(...) sum(...); f(1,2,3)
f <- function(x, ...) mean(x, ...); f(c(1,NA), na.rm=TRUE)
f <- function(...) list(...); f(a=1, 2)
f <- function(value, verbose) missing(verbose); f(val=1)
k <- 0; g <- function() k <<- k + 1; g(); g(); k
mk <- function(a) function(x) a*x; mk(2)(4)
f <- function(n) if (n <= 1) 1 else n*f(n-1); f(20)
f <- function(x) { for (i in 1:10) { if (i == x) return(i*2); if (i > 5) break }; -1 }; c(f(3), f(9))
i <- 0; repeat { i <- i + 1; if (i < 3) next; break }; i
switch("b", a=1, b=, c=3, 4)
switch("z", a=1, 4)
switch(2, "a", "b")
f <- function(type=c("one","two")) match.arg(type); c(f(), f("tw"))
(\(x) x + 1)(2)
1:3 |> rev() |> head(2)
5 -> y; y
x <- y <- 2; x + y
quantile(d$length, c(0.025, 0.5))
quantile(d$length, 0.3, type=6)
quantile(1:10, c(.1,.25,.3), type=2)
quantile(1:10, 1/3)
round(c(a=1.256,b=2.5), 1)
round(5L)
signif(123456, 2)
range(d$age)
max(c(a=1,b=3))
max(c(1,NA))
min("b","a")
sum(d$sex == "male")
mean(d$length[d$sex == "male"])
var(d$age, d$length); cor(d$age, d$length)
cor(d[, c("age","length")])
colMeans(d[, c("age","length")])
rowSums(matrix(1:4,2))
cumsum(c(a=1L,b=2L))
diff(c(a=1,b=4,c=9))
which(c(a=TRUE,b=FALSE,c=TRUE))
which.min(c(a=3,b=1))
order(c(2,1,2,NA), c(3,2,1,0))
sort(c(b=2,a=1,c=NA), decreasing=TRUE)
sort(unique(d$sex))
rev(list(1,"a"))
match(c("b","z"), c("a","b"))
ifelse(c(a=1,b=-1,c=NA) > 0, "p", "n")
ifelse(d$age[1:3] > 1, d$length, 0)
pmin(c(a=1,b=5), 2)
is.na(c(a=1,b=NA))
as.numeric(c("10","20"))
as.integer(2.9)
as.character(c(1.5, 100000, 1e-20, 1/3, 123456))
as.logical(c("T","no"))
nrow(d[d$age > 5 & d$sex != "male", ])
d[2, "age"]
d[1:2, c("age","n")]
d[1:2, -1]
d[["age"]][2]
d[c(NA,1), "age"]
d$z <- d$age*2; d[1:2, 4:5]
d[d$age < 2, "length"] <- NA; d$length[1:3]
d$length[d$age > 3] <- 0; sum(d$length)
d[25, ] <- list(1, "x", 2, 3); d[24:25, ]
d[d == 1] <- NA; d[1, ]
d[, "w"] <- 1; names(d)
d[c("a","b")] <- list(1, 2); d[1, ]
d$n <- NULL; dim(d)
names(d)[1] <- "t"; colnames(d)
length(d)
sapply(d, class)
sapply(d, is.numeric)
with(d, max(length/age))
as.list(c(a=1,b=2))
x <- c(1,2,3); x[-1]; x[c(TRUE,FALSE)]
x <- 1:5; x[0]
x <- 1:5; x[-(1:2)]
x <- 1:5; x[c(-1,1)]
x <- list(a=1,b=2); x[c("a")]
x <- list(alpha=1); c(x$al, is.null(x$z), is.null(x[["al"]]))
qt(0.975, 8); pchisq(3.84, 1, lower.tail=FALSE)
1 - pf(3, 2, 10)
dgamma(2, 3, scale=2, log=TRUE); 
dgamma(2, 3, 2)
dbinom(0:2, 2, 0.3)
qpois(c(0,.5), 3)
dnorm(c(a=0), 1, 2, log=TRUE)
plnorm(2, 1, .5); 
dunif(2, 1, 5)
log(100, 10); log(c(a=8), base=2)
exp(matrix(0,2,2))
outer(1:2, c(a=1,b=2))
outer(1:2, 1:3, "+")
diag(2)
diag(c(a=1,b=2))
inherits(try(stop("x"), silent=TRUE), "try-error")
tryCatch(stop("boom"), error=function(e) conditionMessage(e))
tryCatch({warning("w"); 1}, warning=function(w) 2)
tryCatch(log(-1), error=function(e) 0)
set.seed(1); sample(10, 3)
set.seed(1); sample(c(a=1,b=2,c=3))
set.seed(1); sample(d$sex, 4, TRUE)
set.seed(1); replicate(3, mean(rnorm(5)))
set.seed(1); replicate(2, rnorm(2))
set.seed(1); d[sample(nrow(d), 3), "age"]
set.seed(1); rbinom(2, 10, .5)
append(1:3, 9, 1)
head(1:10, -7); tail(1:10, 2)
tail(d, 1)
setNames(1:2, c("a","b"))
numeric(2); vector("list", 2)
all.equal(1, 1 + 1e-10)
identical(c(1,2), c(1,2))
any(c(NA,FALSE)); all(logical(0))
union(1:2, 2:3); setdiff(1:4, 2)
a <- array(1:12, c(2,3,2)); a[2, , ]
a <- array(0, c(2,3,2)); a[1,2,] <- 1:2; apply(a, 3, sum)
x <- 1:6; dim(x) <- c(2,3); x
c(list(1), 2, a=list(b=1))
c(a=c(x=1,y=2), b=1:2)
c(1, "a", TRUE)
sqrt(-1); 
1e3L; 0x10
f <- function(x) x; f(y = 1)
sweep(matrix(1:4,2), 2, c(1,2))
weighted.mean(d$length, d$n)
approx(1:3, c(2,4,8), 2.5)
rank(c(2,1,2))
m <- nls(length ~ L*(1-exp(-k*age)), d, list(L=50,k=.3)); round(summary(m)$coef[,1:2],3)
m <- nls(length ~ L*(1-exp(-k*age)), d, list(L=50,k=.3)); round(c(coef(m), logLik(m), attr(logLik(m),"df"), df.residual(m)),2)
m <- nls(length ~ L*(1-exp(-k*age)), d, list(L=50,k=.3)); round(predict(m, list(age=1:2)),2)
m <- nls(length ~ L*(1-exp(-k*age)), d, list(L=50,k=.3)); round(m$m$getPars(),2)
m <- nls(length ~ L*(1-exp(-k*age)), d, list(L=50,k=.3)); m$convInfo$isConv
m <- nls(length ~ L*(1-exp(-k*age)), d, list(L=50,k=.3)); class(m)
x <- d$age; y <- d$length; L <- 3; m <- nls(y ~ L*(1-exp(-k*x)), start=list(L=50,k=.3)); round(predict(m, list(x=2)),2)
Asym <- 2; round(coef(nls(length ~ SSasymp(age, Asym, R0, lrc), d)),2)
f <- length ~ L*(1-exp(-k*age)); round(coef(nls(f, d, c(L=50,k=.3), weights=1/d$age, subset=which(age>1))),2)
g <- function(t, p) { out <- numeric(length(t)); for (i in seq_along(t)) out[i] <- p[1]*(1-exp(-p[2]*t[i])); out }; m <- nls(length ~ g(age, p), d, list(p=c(50,.3))); round(predict(m, list(age=1:2)),2)
g <- function(t, p) with(as.list(p), L*(1-exp(-k*t))); round(coef(nls(length ~ g(age, c(L=a, k=b)), d, list(a=50,b=.3))),2)
g <- function(t, a, b, type="vb") switch(type, vb=a*(1-exp(-b*t)), a*t^b); round(coef(nls(length ~ g(age, a, b), d, list(a=50,b=.3))),2)
round(coef(nls(length ~ a*pgamma(age, s, r), d, list(a=55,s=1,r=.3))),2)
t0 <- 0; g <- function(t, L) L*(1-exp(-0.3*(t-t0))); round(coef(nls(length ~ g(age, L), d, c(L=30))),2)
fit <- function(dd, w) nls(length ~ a*age^b, dd, c(a=20,b=.5), weights=w); round(coef(fit(d, d$n)),2)
attach(d); z <- round(coef(nls(length ~ a*age^b, start=c(a=20,b=.5))),2); detach(d); z
g <- deriv(~a*x^b, c("a","b"), function(x,a,b) NULL); round(coef(nls(length ~ g(age,a,b), d, c(a=20,b=.5))),2)
o <- optim(c(a=1,b=1), function(p, to) sum((p-to)^2) + p["a"]*0, to=c(2,3), method="BFGS"); round(o$par,2)
o <- nlminb(c(1,1), function(p) sum((p-2:3)^2)); round(c(o$par,o$objective),2)
round(optimize(function(x) (x-1)^2, c(0,3))$minimum,3)
round(coef(summary(lm(length ~ age + sex, d))),3)
x <- table(c(1, 1, 2, 3)); sort(x)[1:2]
rownames(d[c(1, 1), ])
rownames(anova(lm(length ~ 1, d), lm(length ~ age, d)))
names(dimnames(table(a = 1:2)))
with(cbind(data.frame(a = 1), a = 2), a)
nchar("a\014")
X <- model.matrix(~sex + age, d); unname(X[c(1, 24), ])
colnames(model.matrix(length ~ factor(sex) - 1, d))
g <- factor(c("a", "b", "b")); c(model.matrix(~g))
X <- model.matrix(~sex, d); round(coef(nls(length ~ (X %*% b)*(1-exp(-k*age)), d, list(b=c(50,0),k=.3))), 2)
c(scale(c(1, NA, 4, 7)), scale(d[1:2, 3:4], center = FALSE))
integrate(function(x, s) dnorm(x, 0, s), -Inf, 1, s = 2)$value
cumsum(table(d$sex))
modifyList(list(a=1, b=list(c=2, e=3)), list(b=list(c=4), a=NULL, z=5))
L <- 3; f <- function(t,a,b) { z <- with(list(L=a), L*(1-exp(-b*t))); z + L }; m <- nls(length ~ f(age,a,b), d, c(a=55,b=.3)); round(coef(m), 2)
f <- function(t,L,k) { p <- list(t, k); L*(1-exp(-p[[2]]*p[[1]])) }; m <- nls(length ~ f(age,a,b), d, c(a=55,b=.3)); round(coef(m), 2)
f <- function(t,p) p$L*(1-exp(-p$k*t)); round(coef(nls(length ~ f(age, list(L=a,k=b)), d, c(a=55,b=.3))), 2)
z <- 5; f <- function(t,L,k) { if (k > 1) z <- 1; L*(1-exp(-k*t)) + z }; m <- nls(length ~ f(age,a,b), d, c(a=55,b=.3)); round(coef(m), 2)
f <- function(t,L,k) ifelse(k > 0, L*(1-exp(-k*t)), 0) + 10*k*t; m <- nls(length ~ f(age,a,b), d, c(a=55,b=.3)); round(coef(m), 1)
f <- function(t,L,k) { young <- any(t < 1); if (young) t <- t + 1; if (max(t) > 15) L <- L/2; L*(1-exp(-k*t)) }; m <- nls(length ~ f(age,a,b), d, c(a=55,b=.3)); round(predict(m, list(age=c(0,20))), 1)
f <- Vectorize(function(t,L,k) if (t < 2) 15 else L*(1-exp(-k*t)), "t"); f(k=.3, c(a=1,b=4), 50)
d$g <- factor(d$sex); m <- nls(length ~ L[g]*(1-exp(-k*age)), d, list(L=c(55,55),k=.3)); set.seed(2); round(replicate(2, { d$g <- sample(d$g); deviance(update(m)) }), 2)
t0 <- 0; m <- nls(length ~ L*(1-exp(-k*(age-t0))), d, c(L=55,k=.3)); round(sapply(c(-1,.5), function(t0) deviance(update(m))), 1)
w <- d$n; m <- nls(length ~ L*(1-exp(-k*age)), d, c(L=55,k=.3), weights=w); w <- 1/d$age; round(coef(update(m)), 2)
m <- lm(length ~ age, d); d <- d[1:20,]; set.seed(1); c(coef(update(m, . ~ . + n)), coef(update(m, data=d[sample(20, 9),])))
set.seed(1); m <- nls(length ~ L*(1-exp(-k*age)), d[sample(24, replace=TRUE),], c(L=55,k=.3)); round(c(coef(m), coef(update(m)), runif(1)), 2)
set.seed(3); MASS::mvrnorm(2, c(a=1,b=2,c=3), matrix(c(4,1,-.5,1,2,.3,-.5,.3,1), 3))
z <- 1; f <- length ~ I(age^z); m <- lm(f, d); g <- function(z) coef(update(m)); h <- function(z) lm(length ~ I(age^z), d); c(g(2), coef(update(h(.5), . ~ . + n)))
d$X <- model.matrix(~sex, d); m <- nls(length ~ drop(X %*% b)*(1-exp(-k*age)), d, list(b=c(50,0),k=.3)); round(c(coef(m), unname(predict(m, d[24, ]))), 2)
g <- function(t, p) { y <- 0; for (i in 1) y <- p["L"]*(1-exp(-p["k"]*t)); y }; round(coef(nls(length ~ g(age, c(L=a, k=b)), d, list(a=50,b=.3))), 2)
g <- function(X, b) { y <- 0; for (j in 1:2) y <- y + X[, j]*b[j]; y }; round(coef(nls(length ~ g(cbind(1, age), b), d, list(b=c(1,1)))), 2)
