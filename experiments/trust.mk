# Family reliabilities and trimming. The cache holds alignments and results: empty it when the code changes.
TRUST := --data $(DATA) --cache results/trust-cache
FIGURES += $(patsubst %,results/trust-%.md,calibration ranking depth speed) $(patsubst %,results/trimming-%.md,trees outliers)
SCHEMES += results/forecast.json

results/trust-calibration.md results/trust-ranking.md results/trust-depth.md: results/trust-%.md: trust.py
	$(UNTIMED) python $< $* $(TRUST) > $@

results/trust-speed.md: trust.py
	$(TIMED) python $< speed $(TRUST) > $@

results/trimming-outliers.md: trimming.py
	$(UNTIMED) python $< outliers $(TRUST) > $@

results/trimming-trees.md: trimming.py results/clipkit/bin/clipkit
	CLIPKIT=$(abspath results/clipkit/bin/clipkit) $(UNTIMED) python $< trees $(TRUST) > $@

# ClipKIT needs numpy 1, so it must not be installed beside alignsmith.
results/clipkit/bin/clipkit: | results/.ready
	python -m venv results/clipkit
	results/clipkit/bin/pip install --quiet clipkit

# Shipped as lib/alignsmith/multiple/forecast.json.
results/forecast.json: forecast.py
	$(UNTIMED) python $< $(TRUST) > $@
