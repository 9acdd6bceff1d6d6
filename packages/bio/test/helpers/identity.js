import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { run, tempFolder } from '#testing';

/** A key and its self-signed certificate, for server.test and 127.0.0.1. */
export function identity(t, folder = tempFolder(t)) {
  const [keyPath, certPath] = ['key.pem', 'cert.pem'].map((name) => join(folder, name));
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test';
  const names = ['-addext', 'subjectAltName=DNS:server.test,IP:127.0.0.1'];
  run('openssl', [...request.split(' '), ...names, '-keyout', keyPath, '-out', certPath]);
  return { key: readFileSync(keyPath), cert: readFileSync(certPath), keyPath, certPath };
}
