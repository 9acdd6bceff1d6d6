import { FilterBio } from '../core/filter-bio.js';

/** Changes nothing. It is a place in a chain for a callback or the byte counters. */
export class NullFilterBio extends FilterBio {
  protected override onGets(maxBytes: number): Promise<Buffer | null> {
    return this.downstream.gets(maxBytes);
  }

  protected override onDup(): NullFilterBio {
    return new NullFilterBio();
  }
}
