#!/bin/busybox sh
# The first and only program of the machine that run-in-qemu.sh starts.
/bin/busybox --install /bin
export PATH=/bin
mount -t proc proc /proc
mount -t devtmpfs dev /dev
trap 'poweroff -f' EXIT
set -e
digestd() { node /digestd/dist/cli/main.js "$@"; }

# An emulated CPU is slow enough to pass for a hung device.
cat >/digestd.cnf <<END
openssl_conf = init
[init]
engines = engines
[engines]
afalg = favourites
generic = generic
absent = absent
[favourites]
timeout = 300
[generic]
timeout = 300
driver = afalg
kernel_drivers = sha256-generic
[absent]
timeout = 300
driver = afalg
kernel_drivers = sha256-ccp
END
export DIGESTD_CONF=/digestd.cnf

echo "Linux $(uname -r)"
echo '== Before the modules are loaded, the engine says what is missing'
digestd dgst -engine afalg /init 2>&1 | grep 'does not offer AF_ALG'
insmod /modules/af_alg.ko*
for module in /modules/*; do insmod "$module" 2>/dev/null || true; done

echo "== The kernel's favourite drivers"
digestd conform --max-bytes 400 afalg

echo '== A driver by name, against busybox'
head -c 3000001 /dev/urandom >/sample
digestd sum --engine generic /sample | sha256sum -c
digestd list engines >/engines
cat /engines
grep -q 'generic *ready *sha256-generic$' /engines
grep -q 'no digest driver sha256-ccp' /engines
echo 'afalg: all passed'
