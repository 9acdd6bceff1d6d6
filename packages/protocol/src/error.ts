/** The other side sent something that the protocol does not allow. */
export class ProtocolError extends Error {
  override name = 'ProtocolError';
  readonly code: 'ERR_DIGESTD_PROTOCOL' | 'ERR_DIGESTD_LIMIT';

  constructor(message: string, code: ProtocolError['code'] = 'ERR_DIGESTD_PROTOCOL') {
    super(message);
    this.code = code;
  }
}
