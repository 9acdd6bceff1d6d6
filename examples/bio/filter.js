// A filter: XORs what passes with a mask, both ways. All other operations go to the next BIO.
import { FilterBio, MemoryBio } from 'digestd/bio';

const masked = (data) => data.map((byte) => byte ^ 0x20);

class MaskBio extends FilterBio {
  async onRead(maxBytes, options) {
    const data = await this.downstream.read(maxBytes, options);
    return data && masked(data);
  }

  // `data` is borrowed, so `masked` makes a copy. The count is what the next BIO took.
  onWrite(data) {
    return this.downstream.write(masked(data));
  }
}

const memory = new MemoryBio();
const chain = new MaskBio().push(memory);
await chain.puts('Digest');
console.log(String(memory.getBuffer()), String(await chain.read()));
