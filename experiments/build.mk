# The time to build a wheel, and the speed of its kernels, beside the first release's.
FIGURES += results/build.md

results/build.md: build.py kernels.py
	$(TIMED) python $< > $@
