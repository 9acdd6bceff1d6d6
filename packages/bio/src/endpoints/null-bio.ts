import { Bio } from '../core/bio.js';

/** Takes every write, and is always at its end. A chain that is only hashed ends in one. */
export class NullBio extends Bio {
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
