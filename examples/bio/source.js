// A source: a given number of zero bytes. Run it to hash a megabyte of them.
import { Bio, DigestBio } from 'digestd/bio';

class ZerosBio extends Bio {
  constructor(length) {
    super();
    this.length = length;
  }

  onRead(maxBytes) {
    const count = Math.min(maxBytes, this.length - this.bytesRead);
    return count > 0 ? Buffer.alloc(count) : null;
  }
}

const sha = new DigestBio('sha256').push(new ZerosBio(1_000_000));
while (await sha.read());
console.log((await sha.final()).toString('hex'));
