export { buffer as readAll, text as readText } from 'node:stream/consumers';

/** An expectation for `t.throws` and `t.throwsAsync`. */
export function coded(name, message) {
  return { code: `ERR_DIGESTD_${name}`, ...(message && { message }) };
}

/** Joins BIOs in the order given, and returns the head. */
export function chainOf(...bios) {
  return bios.reduce((head, bio) => head.push(bio));
}
