import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { validateBag } from 'digestd/integrity';
import { oracleHex, tempFolder } from '#testing';

export function writeFiles(root, files) {
  mkdirSync(root, { recursive: true });
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), content);
  }
  return root;
}

/** A folder with room beside it. */
export function folderOf(t, files) {
  return writeFiles(join(tempFolder(t), 'in'), files);
}

export function readFiles(root) {
  const names = readdirSync(root, { recursive: true });
  const files = names.filter((name) => statSync(join(root, name)).isFile());
  return Object.fromEntries(files.map((name) => [name, readFileSync(join(root, name), 'utf8')]));
}

export function declaration(version = '1.0', encoding = 'UTF-8') {
  return `BagIt-Version: ${version}\nTag-File-Character-Encoding: ${encoding}\n`;
}

export function entry(path, content = 'a', algorithm = 'md5') {
  return `${oracleHex(algorithm, content)}  ${path}\n`;
}

/** A valid bag of one file, but for what `files` adds or replaces. */
export function bagOf(t, files) {
  const plain = { 'bagit.txt': declaration(), 'data/a': 'a', 'manifest-md5.txt': entry('data/a') };
  return folderOf(t, { ...plain, ...files });
}

/** The verdict, with each finding as a line of text. */
export async function judge(root) {
  const lines = [];
  const verdict = await validateBag(root, {
    onFinding: ({ status, path, line, message }) =>
      lines.push(`${status} ${path}${line ? `:${line}` : ''} ${message}`),
  });
  return { ...verdict, text: lines.join('\n') };
}
