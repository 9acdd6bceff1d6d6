export { type FormatOptions, LIST_FORMATS, type ListWriter, listWriter } from '#integrity/formats';
