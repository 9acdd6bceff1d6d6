// The packets of an ATECC508A or ATECC608, as Microchip's CryptoAuthLib makes them.

export interface Command {
  readonly opcode: number;
  readonly mode: number;
  readonly param?: number;
  readonly data?: Uint8Array;
}

/** An exchange went wrong, and the chip's volatile state is unknown: start the operation again. */
export class Glitch extends Error {}

const CRC_BYTES = 2;
const CRC_POLYNOMIAL = 0x8005;

/** Bytes enter low bit first, into a register that shifts left. */
function crc16(bytes: Uint8Array): number {
  let crc = 0;
  for (const byte of bytes) {
    for (let bit = 0; bit < 8; bit++) {
      const differs = ((byte >> bit) & 1) !== crc >> 15;
      crc = ((crc << 1) & 0xffff) ^ (differs ? CRC_POLYNOMIAL : 0);
    }
  }
  return crc;
}

export function encodeCommand({ opcode, mode, param = 0, data }: Command): Buffer {
  const packet = Buffer.from([0, opcode, mode, param & 0xff, param >> 8, ...(data ?? []), 0, 0]);
  packet[0] = packet.length;
  packet.writeUInt16LE(crc16(packet.subarray(0, -CRC_BYTES)), packet.length - CRC_BYTES);
  return packet;
}

/** The data of a response. One byte is a status. A kit may send more than the packet's count. */
export function decodeResponse(bytes: Buffer): Buffer {
  const count = bytes[0] ?? 0;
  if (count < 2 + CRC_BYTES || count > bytes.length) throw new Glitch('a response was cut short');
  const crcStart = count - CRC_BYTES;
  if (bytes.readUInt16LE(crcStart) !== crc16(bytes.subarray(0, crcStart))) {
    throw new Glitch('a response had a bad CRC');
  }
  return bytes.subarray(1, crcStart);
}
