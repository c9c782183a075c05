#!/bin/sh
# Build a large word trigram for benchmarks from the GNU Collaborative International Dictionary of
# English. Needs the Debian packages dict-gcide and irstlm.
#
# Usage: scripts/make_gcide_trigram.sh FOLDER
# Writes FOLDER/gcide.arpa, and FOLDER/heldout.txt with sentences that the model has not seen.
set -eu
export LC_ALL=C
folder=${1:?Usage: make_gcide_trigram.sh FOLDER}
dictionary=/usr/share/dictd/gcide.dict.dz
if [ ! -f "$dictionary" ] || ! command -v irstlm >/dev/null; then
    echo "Install the dictionary and IRSTLM first: apt-get install dict-gcide irstlm" >&2
    exit 2
fi
mkdir -p "$folder"
cd "$folder"

# A paragraph less its [notes] and \pronunciations\, cut at full stops, in lower-case letters.
gzip -dc "$dictionary" |
    awk 'BEGIN { RS = "" } { gsub(/\n/, " "); gsub(/\[[^]]*\]|\\[^\\]*\\/, " "); print }' |
    tr 'A-Z.' 'a-z\n' | tr -cs 'a-z\n' ' ' |
    awk 'NF >= 3 { $1 = $1; print }' >sentences.txt
awk 'NR % 100 == 0' sentences.txt >heldout.txt
awk 'NR % 100 != 0 { print "<s>", $0, "</s>" }' sentences.txt >train.txt

# Witten-Bell with back-off, and no pruning of n-grams that were seen once.
irstlm tlm -tr=train.txt -n=3 -lm=wb -bo=yes -ps=no -o=gcide.arpa 2>irstlm.log
rm sentences.txt train.txt
sed -n '/^ngram/p; /1-grams/q' gcide.arpa
