import { createReadStream, readFileSync, statSync } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { Span } from '../trace/span.ts';
import { reasonOf, UserError } from '../user-error.ts';
import { NotTraces } from './files/byte-stream.ts';
import { batchesIn } from './files/read-spans.ts';
import { isJaegerUrl, JaegerSource } from './jaeger-api/jaeger-source.ts';

const ACCEPTED =
  'Spanwise reads Jaeger JSON, Zipkin v2 JSON, Tempo exports, and OTLP as JSON, JSON Lines or protobuf, gzipped or not.';
/** A smaller file is read in one call, which matters for folders of thousands. */
const CHUNK_BYTES = 2 ** 20;

export interface InputOptions {
  notice(message: string): void;
  /** Files to read in the place of pipes. */
  readonly copies?: ReadonlyMap<string, string>;
  /** The total is unknown for standard input. */
  progress?(bytesRead: number, totalBytes: number | undefined): void;
}

interface Source {
  path: string;
  bytes: number | undefined;
  isInFolder: boolean;
}

async function sourcesAt(path: string, warn: (message: string) => void): Promise<Source[]> {
  if (path === '-' || isJaegerUrl(path)) return [{ path, bytes: undefined, isInFolder: false }];
  const stats = await stat(path);
  if (!stats.isDirectory()) return [{ path, bytes: stats.isFile() ? stats.size : undefined, isInFolder: false }];
  const files = (await readdir(path, { recursive: true })).sort().map((name) => join(path, name));
  return files.flatMap((file) => {
    try {
      const entry = statSync(file);
      return entry.isFile() ? { path: file, bytes: entry.size, isInFolder: true } : [];
    } catch (error) {
      warn(`Passed over ${file}: ${reasonOf(error)}.`);
      return [];
    }
  });
}

/** Files, folders, standard input (`-`) and Jaeger URLs, and the account of what was read from them. */
export class Input {
  /** The number of sources read, by format. */
  readonly formats: Map<string, number> = new Map();
  /** What was left out, in sentences. */
  readonly warnings: string[] = [];
  private readonly paths: readonly string[];
  private readonly options: InputOptions;
  private bytesRead = 0;
  private totalBytes: number | undefined;

  constructor(paths: readonly string[], options: InputOptions) {
    this.paths = paths;
    this.options = options;
  }

  /** Throws if a source cannot be read, or if there are no spans at all. */
  async *batches(): AsyncGenerator<Span[]> {
    const list = (path: string): Promise<Source[]> =>
      sourcesAt(path, (message) => this.warn(message)).catch((error) => Promise.reject(failure(path, error)));
    const sources = (await Promise.all(this.paths.map(list))).flat();
    const total = sources.reduce((sum, { bytes }) => sum + (bytes ?? Number.NaN), 0);
    this.totalBytes = Number.isNaN(total) ? undefined : total;
    for (const source of sources) yield* this.read(source);
    if (this.formats.size === 0)
      throw new UserError(`Found no spans in ${this.paths.map(nameOf).join(', ')}. ${ACCEPTED}`);
  }

  warn(message: string): void {
    this.warnings.push(message);
    this.options.notice(message);
  }

  private async *read(source: Source): AsyncGenerator<Span[]> {
    const { path } = source;
    const formats = new Set<string>();
    const rejected = { count: 0, reason: '' };
    const reject = (reason: string): never[] => {
      Object.assign(rejected, { count: rejected.count + 1, reason });
      return [];
    };
    try {
      const batches = isJaegerUrl(path)
        ? new JaegerSource(path, process.env, (message) => this.warn(message)).once(Date.now(), reject)
        : batchesIn(this.bytesOf(source), reject);
      for await (const { format, spans, complaint } of batches) {
        if (complaint) this.warn(`${nameOf(path)} may be incomplete. Jaeger reported: ${complaint}`);
        if (spans.length > 0) formats.add(format);
        yield spans;
      }
    } catch (error) {
      if (!source.isInFolder || !(error instanceof NotTraces)) throw failure(path, error);
      this.warn(`Passed over ${path}: ${error.message}.`);
      return;
    }
    for (const format of formats) this.formats.set(format, (this.formats.get(format) ?? 0) + 1);
    if (rejected.count > 0)
      this.warn(`Left out ${rejected.count} of the spans in ${nameOf(path)}. For the last, ${rejected.reason}.`);
    else if (formats.size === 0 && source.isInFolder) this.warn(`Passed over ${path}: it holds no spans.`);
  }

  private async *bytesOf({ path, bytes = Infinity }: Source): AsyncGenerator<Buffer> {
    const copy = this.options.copies?.get(path);
    const open = (): AsyncIterable<Buffer> =>
      path === '-' && !copy ? process.stdin : createReadStream(copy ?? path, { highWaterMark: CHUNK_BYTES });
    for await (const chunk of bytes <= CHUNK_BYTES ? [readFileSync(path)] : open()) {
      this.bytesRead += chunk.length;
      this.options.progress?.(this.bytesRead, this.totalBytes);
      yield chunk;
    }
  }
}

const nameOf = (path: string): string =>
  path === '-' ? 'standard input' : path.replace(/(?<=^https?:\/\/)[^/]*@/, '');

function failure(path: string, error: unknown): UserError {
  if (error instanceof UserError) return error;
  const hint = (error as { code?: string }).code || isJaegerUrl(path) ? '' : ` ${ACCEPTED}`;
  return new UserError(`Cannot read ${nameOf(path)}: ${reasonOf(error)}.${hint}`);
}
