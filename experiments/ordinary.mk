# Everyday proteins: simulated families, orthogroups, and the kinds of visible mistake.
FIGURES += results/ordinary-accuracy.md results/ordinary-speed.md results/mistakes.md

results/ordinary-accuracy.md: ordinary.py
	$(UNTIMED) python $< accuracy --data $(DATA) > $@

results/ordinary-speed.md: ordinary.py
	$(TIMED) python $< speed --data $(DATA) > $@

results/mistakes.md: mistakes.py
	$(UNTIMED) python $< --data $(DATA) > $@
