// A sink: prints a hex dump. It takes one row at a time, and `writeAll` offers it the rest.
import { Base64Bio, Bio } from 'digestd/bio';

class HexDumpBio extends Bio {
  onWrite(data) {
    const row = data.subarray(0, 8);
    console.log(this.bytesWritten.toString(16).padStart(4, '0'), row.toString('hex'));
    return row.length;
  }
}

const chain = new Base64Bio().push(new HexDumpBio());
await chain.writeAll('Hello, BIO');
await chain.end();
