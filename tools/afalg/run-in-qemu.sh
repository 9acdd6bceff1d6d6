#!/bin/sh
# Runs the afalg engine on a real Debian kernel, for machines whose own kernel refuses AF_ALG.
# Usage: tools/afalg/run-in-qemu.sh [linux-image.deb]   (after npm run build, on Debian for amd64)
# Needs the packages qemu-system-x86, busybox-static and cpio. It emulates, so it needs no root.
set -eu
project=$(cd "$(dirname "$0")/../.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

package=${1:-}
if [ -z "$package" ]; then
  name=$(apt-cache depends linux-image-cloud-amd64 | awk '/Depends:/ { print $2; exit }')
  (cd "$work" && apt-get download "$name")
  package=$(echo "$work"/*.deb)
fi
dpkg-deb -x "$package" "$work/kernel"

root=$work/root
mkdir -p "$root/bin" "$root/proc" "$root/dev" "$root/modules" "$root/digestd/node_modules"
cp "$(command -v busybox)" "$(command -v node)" "$root/bin"
cp --parents -L $(ldd "$(command -v node)" | grep -o '/[^ ]*') "$root"
cp -r "$project/dist" "$project/package.json" "$root/digestd"
cp -rL "$project/node_modules/@noble" "$root/digestd/node_modules"
cp "$project/tools/afalg/guest.sh" "$root/init"
for module in af_alg algif_hash sha512_generic sha3_generic sha256-ssse3 md4; do
  find "$work/kernel" -name "$module.ko*" -exec cp {} "$root/modules" \;
done
(cd "$root" && find . | cpio --quiet -o -H newc) >"$work/initrd"

timeout 1200 qemu-system-x86_64 -accel tcg -cpu Nehalem -m 1024 -nic none -nographic -no-reboot \
  -kernel "$work"/kernel/boot/vmlinuz-* -initrd "$work/initrd" \
  -append 'console=ttyS0 quiet panic=-1' </dev/null | tee "$work/console"
grep -q 'afalg: all passed' "$work/console"
