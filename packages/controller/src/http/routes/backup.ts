import type { FileHandle } from 'node:fs/promises';
import { BACKUP_PATH, BACKUP_TYPE } from '../../api/backup.ts';
import { HttpError } from '../http-error.ts';
import { type Route, route } from '../route.ts';

/** `backUp` is undefined for a store that is not the controller's own. */
export function backupRoute(backUp: ((signal: AbortSignal) => Promise<FileHandle>) | undefined): Route {
  let isCopying = false;
  return route({
    method: 'GET',
    path: BACKUP_PATH,
    summary: 'Get a copy of the store, as "spanwise backup" does',
    access: 'operator',
    gives: [BACKUP_TYPE],
    answers: {
      200: 'A data file with all that had been acknowledged',
      409: 'The store is ClickHouse',
      429: 'Another copy is being made',
      503: 'The copy could not be written',
    },
    async handle({ reply, signal }) {
      if (backUp === undefined)
        throw new HttpError(409, "the store is ClickHouse. Back it up with ClickHouse's own tools");
      if (isCopying) throw new HttpError(429, 'another backup is being made');
      isCopying = true;
      const copy = await backUp(signal).finally(() => {
        isCopying = false;
      });
      const { size } = await copy.stat();
      return reply.type(BACKUP_TYPE).header('content-length', size).send(copy.createReadStream());
    },
  });
}
