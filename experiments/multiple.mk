# The default method of msa-blocks.
FIGURES += $(patsubst %,results/multiple-%.md,small anchors balibase3)

results/multiple-small.md results/multiple-anchors.md: results/multiple-%.md: multiple.py
	$(UNTIMED) python $< $* --data $(DATA) > $@

results/multiple-balibase3.md: multiple.py
	$(TIMED) python $< balibase3 --data $(DATA) > $@
