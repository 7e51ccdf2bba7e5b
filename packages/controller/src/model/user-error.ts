/** A failure whose message says all that the user needs, so it is shown without a stack trace. */
export class UserError extends Error {}

/** What was asked for is wrong in itself: a flag, a setting or a parameter. */
export class UsageError extends UserError {}

export class NotFoundError extends UserError {}

const SYSTEM_REASONS: Record<string, string> = {
  ENOENT: 'no such file or folder',
  EACCES: 'permission denied',
  EISDIR: 'it is a folder',
  ENOTDIR: 'a part of the path is not a folder',
  ENOSPC: 'the disk is full',
  EADDRINUSE: 'the port is in use',
  EADDRNOTAVAIL: 'this machine has no such address',
  ECONNREFUSED: 'nothing is listening there',
  Z_BUF_ERROR: 'the gzip data is cut short',
  Z_DATA_ERROR: 'the gzip data is damaged',
};

/** The cause of an error in plain words. */
export function reasonOf(error: unknown): string {
  const { code, message, cause } = (error ?? {}) as { code?: string; message?: string; cause?: unknown };
  return SYSTEM_REASONS[code ?? ''] ?? (cause ? reasonOf(cause) : (message ?? String(error)));
}
