// The calls that we make to S3, through the AWS SDK.
import type * as S3 from '@aws-sdk/client-s3';
import { quoteBytes, quoteName } from '#integrity/names';
import {
  type ByteString,
  DigestdError,
  invalidArgument,
  messageOf,
  optional,
  throwIfAborted,
  toByteString,
  toText,
} from '#system';

export interface ListedObject {
  /** Below the prefix. */
  readonly name: ByteString;
  readonly size: number;
  readonly mtimeUs: number | undefined;
  /** With its quotation marks. */
  readonly etag: string | undefined;
}

export interface ClientOptions {
  /** Settings for the SDK's `S3Client`, such as `endpoint` and `credentials`. */
  readonly s3?: object | undefined;
  readonly signal?: AbortSignal | undefined;
}

const PACKAGE = '@aws-sdk/client-s3';
/** The SDK's three give up on a prefix that answers 503 while it scales. */
const MAX_ATTEMPTS = 6;
const TIMEOUTS_MS = { connectionTimeout: 10_000, socketTimeout: 60_000 };
const MAX_FRUITLESS_READS = 3;

function missingSdk(_: string, cause: unknown): DigestdError {
  const message = `A bucket needs the AWS SDK beside digestd: npm install ${PACKAGE}`;
  return new DigestdError('ERR_DIGESTD_MISSING_DEPENDENCY', message, { cause });
}

function statusOf(error: unknown): number | undefined {
  return (error as Partial<S3.S3ServiceException>).$metadata?.httpStatusCode;
}

/** The store's own words, which may be anything. */
function causeOf(error: unknown): string {
  const status = statusOf(error);
  if (status === 412) return 'It changed after it was listed';
  const { name, code } = error as NodeJS.ErrnoException;
  const text = (messageOf(error) || code || name).replace(/\p{C}+/gu, ' ').slice(0, 300);
  return status && status >= 300 ? `${text} (HTTP ${status} ${quoteName(name)})` : text;
}

function decodeKey(key: string): ByteString {
  return toByteString(key)
    .replaceAll('+', ' ')
    .replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
}

/** One prefix of one bucket. A call that fails for good throws `ERR_DIGESTD_IO`. */
export class BucketClient {
  /** With a final slash. */
  readonly url: ByteString;
  readonly bucket: string;
  readonly #prefix: ByteString;
  readonly #sdk: typeof S3;
  readonly #client: S3.S3Client;
  readonly #signal: AbortSignal | undefined;
  readonly #closing = new AbortController();

  constructor(url: ByteString, { s3, signal }: ClientOptions) {
    const [, bucket, prefix = ''] = /^s3:\/\/([\w.-]+)(?:\/(.*))?$/s.exec(url) ?? [];
    if (!bucket || toText(prefix) === undefined)
      throw invalidArgument(`${quoteBytes(url)} is not of the form s3://bucket/prefix`);
    this.bucket = bucket;
    this.#prefix = prefix.replace(/[^/]$/s, '$&/');
    this.url = `s3://${bucket}/${this.#prefix}`;
    this.#signal = signal;
    this.#sdk = optional<typeof S3>(PACKAGE, missingSdk);
    const { env } = process;
    const usual = new this.#sdk.S3Client({}).config;
    const endpoint = (s3 as S3.S3ClientConfig)?.endpoint;
    this.#client = new this.#sdk.S3Client({
      region: () => usual.region().catch(() => 'us-east-1'),
      followRegionRedirects: true,
      // Few stores but Amazon's have a host name for each bucket.
      forcePathStyle: Boolean(endpoint ?? env.AWS_ENDPOINT_URL_S3 ?? env.AWS_ENDPOINT_URL),
      ...(!env.AWS_MAX_ATTEMPTS && { maxAttempts: MAX_ATTEMPTS }),
      // Every byte is hashed here anyway, and faster.
      responseChecksumValidation: 'WHEN_REQUIRED',
      requestHandler: TIMEOUTS_MS,
      ...s3,
    });
  }

  async *pages(): AsyncGenerator<ListedObject[], void> {
    const action = `Cannot list ${quoteBytes(this.url)}`;
    const tokens = new Set<string | undefined>();
    for (let token: string | undefined; !tokens.has(token); ) {
      tokens.add(token);
      const command = new this.#sdk.ListObjectsV2Command({
        Bucket: this.bucket,
        Prefix: toText(this.#prefix),
        // XML cannot hold every key.
        EncodingType: 'url',
        ContinuationToken: token,
      });
      const page = await this.#call((options) => this.#client.send(command, options), action);
      if (page.IsTruncated === undefined) break;
      const decode = page.EncodingType === 'url' ? decodeKey : toByteString;
      yield (page.Contents ?? []).map(({ Key = '', Size = 0, LastModified, ETag }) => ({
        name: decode(Key).slice(this.#prefix.length),
        size: Size,
        mtimeUs: LastModified && 1000 * LastModified.getTime(),
        etag: ETag,
      }));
      if (!page.IsTruncated) return;
      token = page.NextContinuationToken;
    }
    throw new DigestdError(
      'ERR_DIGESTD_IO',
      `${action}: the store's listing does not say where it ends`,
    );
  }

  /** With a part's number, `ContentLength` is the size of that part. */
  head(object: ListedObject, part?: number): Promise<S3.HeadObjectCommandOutput> {
    const command = new this.#sdk.HeadObjectCommand({
      ...this.#address(object),
      ...(part ? { PartNumber: part } : { ChecksumMode: 'ENABLED' }),
    });
    return this.#call((options) => this.#client.send(command, options));
  }

  /** The object as it was listed. A download that breaks off goes on from there. */
  async *read(object: ListedObject): AsyncGenerator<Buffer, void> {
    let done = 0;
    for (let fruitless = 1; ; fruitless++) {
      const from = done;
      const Range = from > 0 ? `bytes=${from}-` : undefined;
      const command = new this.#sdk.GetObjectCommand({ ...this.#address(object), Range });
      const answer = await this.#call((options) => this.#client.send(command, options));
      const body = answer.Body as import('node:stream').Readable;
      const isAsAsked =
        (answer.ContentLength ?? object.size - from) === object.size - from &&
        (from === 0 || answer.ContentRange?.startsWith(`bytes ${from}-`));
      if (!isAsAsked) {
        body.destroy();
        throw new DigestdError('ERR_DIGESTD_IO', 'The store sent another size than it had listed');
      }
      let cause = 'it ended early';
      try {
        for await (const chunk of body) {
          done += chunk.length;
          yield chunk;
        }
      } catch (error) {
        throwIfAborted(this.#signal);
        cause = causeOf(error);
      }
      if (done === object.size) return;
      if (done > from) fruitless = 0;
      if (fruitless === MAX_FRUITLESS_READS || done > object.size || !object.etag)
        throw new DigestdError('ERR_DIGESTD_IO', `The download broke off: ${cause}`);
    }
  }

  /** Ends the calls that are under way. */
  close(): void {
    this.#closing.abort();
    this.#client.destroy();
  }

  #address({ name, etag }: ListedObject) {
    const Key = toText(this.#prefix + name);
    if (Key === undefined) throw new DigestdError('ERR_DIGESTD_IO', 'Its key is not UTF-8');
    return { Bucket: this.bucket, Key, IfMatch: etag };
  }

  async #call<Answer>(
    send: (options: { abortSignal: AbortSignal }) => Promise<Answer>,
    action?: string,
  ): Promise<Answer> {
    throwIfAborted(this.#signal);
    try {
      const signals = [this.#closing.signal, this.#signal].filter((each) => each !== undefined);
      return await send({ abortSignal: AbortSignal.any(signals) });
    } catch (cause) {
      throwIfAborted(this.#signal);
      const message = `${action ? `${action}: ` : ''}${causeOf(cause)}`;
      throw new DigestdError('ERR_DIGESTD_IO', message, { cause });
    }
  }
}
