#!/bin/busybox sh
# The first and only program of the machine that run-in-qemu.sh starts.
busybox --install /bin
export PATH=/bin
mount -t proc proc /proc
mount -t devtmpfs dev /dev
trap 'poweroff -f' EXIT
set -e
digestd() { node /digestd/dist/cli/main.js "$@"; }

echo "Linux $(uname -r)"
echo '== Before the modules are loaded, the engine says what is missing'
digestd dgst -engine afalg /init 2>&1 | grep 'does not offer AF_ALG'
insmod /modules/af_alg.ko*
for module in /modules/*; do insmod "$module" 2>/dev/null || true; done

echo "== The kernel's favourite drivers"
digestd conform --max-bytes 400 afalg

echo '== A driver by name, against busybox'
cat >/digestd.cnf <<END
openssl_conf = init
[init]
engines = engines
[engines]
generic = generic
absent = absent
[generic]
driver = afalg
kernel_drivers = sha256-generic
[absent]
driver = afalg
kernel_drivers = sha256-ccp
END
head -c 3000001 /dev/urandom >/sample
digestd sum --config /digestd.cnf --engine generic /sample | sha256sum -c
digestd list --config /digestd.cnf engines >/engines
cat /engines
grep -q 'generic *ready *sha256-generic$' /engines
grep -q 'no digest driver sha256-ccp' /engines
echo 'afalg: all passed'
