#!/bin/sh
# Build a large word trigram for benchmarks from the GNU Collaborative International Dictionary of
# English. Needs the Debian packages dict-gcide and irstlm.
#
# Usage: scripts/make_gcide_trigram.sh FOLDER
# Writes gcide.arpa there; gcide-half.arpa and gcide-quarter.arpa from those shares of the text; and
# heldout.txt, with sentences that no model has seen.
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

# train EVERY NAME: Witten-Bell with back-off, and no pruning of n-grams that were seen once.
train() {
    awk -v every="$1" 'NR % 100 && NR % every == 0 { print "<s>", $0, "</s>" }' \
        sentences.txt >train.txt
    irstlm tlm -tr=train.txt -n=3 -lm=wb -bo=yes -ps=no -o=draft.arpa >irstlm.log 2>&1
    mv draft.arpa "$2"
}
train 4 gcide-quarter.arpa
train 2 gcide-half.arpa
train 1 gcide.arpa
rm sentences.txt train.txt
