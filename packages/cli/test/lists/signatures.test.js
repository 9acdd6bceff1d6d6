import test from 'ava';
import { needsPrograms, oracleHex, unless } from '#testing';
import { workspace } from './support.js';

const FILES = { a: 'abc', SHA256SUMS: `${oracleHex('sha256', 'abc')}  a\n` };
const PASSED = { status: 0, stdout: 'a: OK\n', stderr: '' };

function refused(t, result, cause) {
  t.like(result, { status: 2, stdout: '' });
  t.regex(result.stderr, cause);
}

unless(needsPrograms('openssl'), test)('a signature from dgst -sign comes before any file', (t) => {
  const shell = workspace(t, FILES);
  shell(`for k in key other; do
    openssl genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-256 -out $k; openssl pkey -in $k -pubout -out $k.pub
  done`);
  refused(t, shell('digestd check --key key.pub SHA256SUMS'), /there is no SHA256SUMS.sig/);
  shell(
    'openssl dgst -sign key -out SHA256SUMS.sig SHA256SUMS; openssl dgst -sha512 -sign key -out s512 SHA256SUMS',
  );
  t.deepEqual(shell('digestd check --key key.pub SHA256SUMS'), PASSED);
  t.deepEqual(
    shell(
      'digestd check -a sha256 --key key.pub --signature s512 --signature-digest sha512 < SHA256SUMS',
    ),
    PASSED,
  );
  shell('mv SHA256SUMS.sig SHA256SUMS.sign; openssl dgst -sign other -out SHA256SUMS.sig a');
  t.deepEqual(shell('digestd check --key key.pub SHA256SUMS'), PASSED);
  refused(t, shell('digestd check --key other.pub SHA256SUMS'), /signature NOT verified/);
  refused(t, shell('digestd check --key a SHA256SUMS'), /key/);
  refused(t, shell('digestd check --signature s512 SHA256SUMS'), /only with a key/);
  // Opening this pipe would wait for ever.
  refused(
    t,
    shell('mkfifo pipe; sed -i.old s/a$/pipe/ SHA256SUMS; digestd check --key key.pub SHA256SUMS'),
    /NOT verified/,
  );
});

unless(needsPrograms('gpg', 'gpgv', 'gpgconf'), test)('OpenPGP, detached and clearsigned', (t) => {
  const shell = workspace(t, FILES);
  const made =
    shell(`export GNUPGHOME=$PWD/home; mkdir -m 700 home; trap 'gpgconf --kill gpg-agent' EXIT; set -e
    for k in signer other; do gpg -q --batch --passphrase '' --quick-gen-key $k ed25519; done
    gpg --export -a signer > key.asc; gpg --export signer > key.gpg; gpg --export other > other.gpg
    gpg -u signer -ab SHA256SUMS; gpg -u signer --clearsign -o clear.sha256 SHA256SUMS
    sed 's/^:-/-/' home/openpgp-revocs.d/* | gpg -q --batch --import; gpg --export signer > revoked.gpg`);
  t.is(made.status, 0, made.stderr);
  for (const list of ['SHA256SUMS', 'clear.sha256']) {
    for (const key of ['key.asc', 'key.gpg'])
      t.deepEqual(shell(`digestd check --key ${key} ${list}`), PASSED);
    refused(t, shell(`digestd check --key other.gpg ${list}`), /another key/);
    refused(t, shell(`digestd check --key revoked.gpg ${list}`), /revoked/);
  }
  shell('echo of another kind > SHA256SUMS.sig');
  t.deepEqual(shell('digestd check --key key.asc SHA256SUMS'), PASSED);
  refused(t, shell('digestd check --key revoked.gpg SHA256SUMS'), /revoked/);
  t.regex(shell('digestd check clear.sha256').stderr, /signature was not verified/);
  refused(t, shell('sed s/^ba78/ba79/ clear.sha256 | digestd check --key key.gpg'), /has changed/);
  for (const order of ['SHA256SUMS clear.sha256', 'clear.sha256 SHA256SUMS']) {
    refused(
      t,
      shell(`cat ${order} | digestd check --key key.gpg`),
      /outside what its signature covers/,
    );
  }
  refused(t, shell('PATH=/nonexistent digestd check --key key.gpg clear.sha256'), /needs gpgv/);
});
