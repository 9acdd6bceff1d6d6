const [DESCRIPTOR, FILTER, SOURCE_SINK] = [0x100, 0x200, 0x400];

/** OpenSSL's `BIO_TYPE_` numbers. The low byte tells the method, and the first three are flags. */
export const BIO_TYPE = Object.freeze({
  DESCRIPTOR,
  FILTER,
  SOURCE_SINK,
  MEM: 1 | SOURCE_SINK,
  FILE: 2 | SOURCE_SINK,
  FD: 4 | SOURCE_SINK | DESCRIPTOR,
  SOCKET: 5 | SOURCE_SINK | DESCRIPTOR,
  NULL: 6 | SOURCE_SINK,
  SSL: 7 | FILTER,
  MD: 8 | FILTER,
  BUFFER: 9 | FILTER,
  CIPHER: 10 | FILTER,
  BASE64: 11 | FILTER,
  CONNECT: 12 | SOURCE_SINK | DESCRIPTOR,
  ACCEPT: 13 | SOURCE_SINK | DESCRIPTOR,
  NBIO_TEST: 16 | FILTER,
  NULL_FILTER: 17 | FILTER,
  BIO: 19 | SOURCE_SINK,
  LINEBUFFER: 20 | FILTER,
  DGRAM: 21 | SOURCE_SINK | DESCRIPTOR,
});

/** As in `BIO_find_type`: flags alone fit a method that has any of them. */
export function fitsType(methodType: number, wanted: number): boolean {
  return wanted & 0xff ? methodType === wanted : (methodType & wanted) !== 0;
}
