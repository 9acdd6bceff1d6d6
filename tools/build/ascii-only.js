/** @param {string} unit */
function escaped(unit) {
  return `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

/**
 * One other character makes Node decode a whole file slowly, and V8 hold it at two bytes each.
 * @type {import('rolldown').Plugin}
 */
export const asciiOnly = {
  name: 'ascii-only',
  // Not in `renderChunk`: rolldown prints the code once more after that, and undoes escapes.
  generateBundle(_, files) {
    for (const file of Object.values(files)) {
      if (file.type === 'chunk') file.code = file.code.replace(/[\u0080-\uffff]/g, escaped);
    }
  },
};
