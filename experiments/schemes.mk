# The shipped trained schemes. Their numbers never change under one name, so these rules write to results/ only.
SCHEMES += results/align-1.mat results/align-plain-1.mat results/search-1.mat
SCOP = $(DATA)/scop40
ALIGNMENTS = --validate $(SCOP)/dev-pairs.afa $(SCOP)/train-pairs.afa results/homstrad-training
TRAIN = $(TIMED) env time -f '%e s, %U s of CPU' -o $(@:.mat=.time) optimize-grad --threads 2 --log $(@:.mat=.tsv) -o $@
CREDIT = sed -i '1a \# source: trained by optimize-grad on $(1)' $@
STRUCTURES = TM-align alignments of SCOPe domains (van Kempen et al.) and half of HOMSTRAD (Mizuguchi et al.)

results/homstrad-training: | results/.ready
	mkdir -p $@
	cp $$(python -c 'import common, pathlib; \
	    print(*(each for each in pathlib.Path("$(DATA)/homstrad/ref").iterdir() if not common.held_out(each.stem)))') $@

results/align-uncalibrated.mat: | results/homstrad-training
	$(TRAIN) -m PFASUM31 --gap-open 16 --gap-extend 3 --beta 0.2 --context --epochs 18 --patience 18 $(ALIGNMENTS)

# HOMSTRAD's curated alignments are a better standard of "right" than TM-align's, so they set the calibration.
results/align-1.mat: results/align-uncalibrated.mat
	$(TRAIN) -m $< --epochs 0 --validate results/homstrad-training results/homstrad-training
	$(call CREDIT,$(STRUCTURES))

results/align-plain-1.mat: | results/homstrad-training
	$(TRAIN) -m PFASUM31 --beta 0.25 --decode optimal --epochs 6 $(ALIGNMENTS)
	$(call CREDIT,$(STRUCTURES))

results/search-first.mat: results/align-uncalibrated.mat
	$(TRAIN) --objective confidence -m $< --gap-open 21 --gap-extend 2.5 --rate 0.004 --epochs 7 --patience 7 \
	    --validate $(SCOP)/dev.fa $(SCOP)/train.fa

results/search-1.mat: results/search-first.mat
	$(TRAIN) --objective confidence -m $< --seed 2 --rate 0.002 --epochs 5 --validate $(SCOP)/dev.fa $(SCOP)/train.fa
	$(call CREDIT,SCOPe domains (Fox et al.) from align-1)

# align-2 learns from structural pairs, from copies of them with real relatives in place of the domains, and from
# simulated pairs. The relatives come from the proteomes and from the UniProt sample of Debian's mmseqs2-examples.
SCHEMES += results/align-2.mat
UNIPROT_SAMPLE ?= /usr/share/doc/mmseqs2/example-data/DB.fasta.gz

results/relatives.tsv: | results/.ready
	zcat $(DATA)/proteomes/*.gz $(UNIPROT_SAMPLE) > results/proteins.fa
	$(UNTIMED) mmseqs easy-search $(SCOP)/train.fa results/proteins.fa $@ results/mmseqs -s 6 -e 1e-4 --max-seqs 60 \
	    -c 0.75 --cov-mode 2 --threads 1 --format-output query,target,qstart,qaln,taln > /dev/null

results/relatives.afa results/states.fa &: relatives.py results/relatives.tsv
	$(UNTIMED) python $^ results/relatives.afa results/states.fa --data $(DATA)

results/simulated.afa: simulate.py | results/.ready
	$(UNTIMED) python $< --data $(DATA) > $@

results/simulated-calibration.afa: simulate.py | results/.ready
	$(UNTIMED) python $< --data $(DATA) --families 20 --seed 2 > $@

results/align-2-uncalibrated.mat: results/relatives.afa results/states.fa results/simulated.afa | results/homstrad-training
	$(TRAIN) -m align-1 --ladder --states results/states.fa --rate 0.005 --epochs 9 --patience 9 \
	    --validate $(SCOP)/dev-pairs.afa $(SCOP)/train-pairs.afa $(SCOP)/train-more-pairs.afa \
	    results/relatives.afa results/simulated.afa results/homstrad-training

results/align-2.mat: results/align-2-uncalibrated.mat results/simulated-calibration.afa
	$(TRAIN) -m $< --epochs 0 --validate results/homstrad-training --validate results/simulated-calibration.afa \
	    results/homstrad-training
	$(call CREDIT,$(STRUCTURES) and on simulated proteins)
