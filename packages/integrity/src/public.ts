export { type WalkEntry, type WalkOptions, walkTree } from '#integrity/walk';
