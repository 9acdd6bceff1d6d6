// Method calls on objects in another process or thread.
import { DigestdError, type ErrorCode, messageOf } from '#system';

export interface Request {
  /** 0 is the root. The others were handed over by earlier calls. */
  readonly target: number;
  readonly method: string;
  readonly args: readonly unknown[];
}

export type Reply =
  | { readonly result: unknown; readonly code?: undefined }
  | { readonly code: ErrorCode; readonly message: string };

/** What the caller gets for an object that stays behind. */
export interface Handed<Info = undefined> {
  readonly target: number;
  readonly info: Info;
}

export const ROOT = 0;

type Methods = Record<string, ((...args: unknown[]) => unknown) | undefined>;

export class ObjectServer {
  readonly #objects = new Map<number, object>();

  #nextTarget = ROOT;

  /** The first object is the root. Another lasts until its `final` or `dispose`. */
  hand<Info = undefined>(object: object, info?: Info): Handed<Info> {
    this.#objects.set(this.#nextTarget, object);
    return { target: this.#nextTarget++, info: info as Info };
  }

  /** What a driver did not foresee counts as a failure of its device. */
  async answer({ target, method, args }: Request): Promise<Reply> {
    const object = this.#objects.get(target) as Methods | undefined;
    try {
      const result = await (method === 'dispose' ? object?.dispose?.() : object![method]!(...args));
      if (method === 'final' || method === 'dispose') this.#objects.delete(target);
      return { result };
    } catch (error) {
      const code = error instanceof DigestdError ? error.code : 'ERR_DIGESTD_DEVICE_FAILED';
      return { code, message: messageOf(error) };
    }
  }
}

export function resultOf<Result>(reply: Reply): Result {
  if (reply.code) throw new DigestdError(reply.code, reply.message);
  return reply.result as Result;
}
