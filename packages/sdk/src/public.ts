export type {
  DigestOptions,
  FailedFile,
  FileInput,
  FileRequest,
  FileResult,
  FileStat,
  FilesOptions,
  HashedFile,
} from '#sdk';
export { DigestdError, digestFile, digestFiles } from '#sdk';
