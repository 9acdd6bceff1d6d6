import { Bio } from '../core/bio.js';
import { BIO_TYPE } from '../core/bio-type.js';
import { FilterBio } from '../core/filter-bio.js';

/** Takes every write, and is always at its end. A chain that is only hashed ends in one. */
export class NullBio extends Bio {
  override readonly methodName: string = 'NULL';
  override readonly methodType: number = BIO_TYPE.NULL;
  protected override onRead(): null {
    return null;
  }

  protected override onGets(): null {
    return null;
  }

  protected override onWrite(data: Buffer): number {
    return data.length;
  }

  protected override onReset(): void {}

  protected override onEof(): boolean {
    return true;
  }

  protected override onDup(): NullBio {
    return new NullBio();
  }
}

/** Changes nothing. It is a place in a chain for a callback or the byte counters. */
export class NullFilterBio extends FilterBio {
  override readonly methodName: string = 'NULL filter';
  override readonly methodType: number = BIO_TYPE.NULL_FILTER;
  protected override onGets(maxBytes: number): Promise<Buffer | null> {
    return this.downstream.gets(maxBytes);
  }

  protected override onDup(): NullFilterBio {
    return new NullFilterBio();
  }
}
