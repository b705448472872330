# Searches of scop40/dev.fa against itself, and the tables of Saigo, Vert and Akutsu.
FIGURES += results/search-sensitivity.md results/search-paper.md
DEV = $(DATA)/scop40/dev.fa
HITS := $(patsubst %,results/hits-%.tsv,search-2 search-1 BLOSUM62 ssearch36)
RETRAINED := results/retrained-sw.mat results/retrained-kernel.mat

results/hits-ssearch36.tsv: | results/.ready
	$(UNTIMED) ssearch36 -q -T 1 -m 8 -E 10 $(DEV) $(DEV) > $@

results/hits-%.tsv: | results/.ready
	$(UNTIMED) lakernel -m $* $(DEV) > $@

results/retrained-%.mat: | results/.ready
	$(UNTIMED) optimize-grad --objective confidence --search armijo --score $* --epochs 5 --validate $(DEV) $(DATA)/scop40/train.fa > $@

results/search-sensitivity.md: search.py $(HITS)
	$(UNTIMED) python $< sensitivity $(HITS) --data $(DATA) > $@

results/search-paper.md: search.py $(RETRAINED)
	$(UNTIMED) python $< paper $(RETRAINED) --data $(DATA) > $@

# Searches of a real database beside other tools. They share the folder of the database, so they take turns.
FIGURES += results/search-database.md results/search-filter.md results/search-timing.md results/search-evalues.md
IN_DATABASE = $(TIMED) python database.py --data $(DATA) --work results/database

results/search-database.md: database.py
	$(IN_DATABASE) sensitivity > $@

results/search-filter.md: database.py
	$(IN_DATABASE) sensitivity --queries 150 --only "lakernel, domains alone" --only "lakernel --exhaustive" > $@

results/search-timing.md: database.py
	$(IN_DATABASE) timing --queries 50 > $@

results/search-evalues.md: evalues.py
	$(UNTIMED) python $< --data $(DATA) > $@
