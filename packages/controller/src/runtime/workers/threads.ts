import type { FastifyBaseLogger } from 'fastify';
import type { Engine } from '../../storage/duckdb/engine.ts';
import type { PipelineService } from '../pipeline-service.ts';
import type { QueryService } from '../query-service.ts';
import type { ReportWriter } from './report-worker.ts';
import type { WorkerSetUp } from './task-messages.ts';
import { WorkerPool } from './worker-pool.ts';

export interface Threads {
  readonly pipeline: WorkerPool<PipelineService>;
  readonly reportWriter: WorkerPool<ReportWriter>;
  readonly queries: WorkerPool<QueryService>;
  stop(): Promise<void>;
}

export function startThreads(setUp: WorkerSetUp, engine: Engine | undefined, log: FastifyBaseLogger): Threads {
  const { pipelineHeap, reportHeap, queryHeap, queryThreads } = setUp.budget;
  const common = { setUp, engine, log };
  const pools = {
    pipeline: new WorkerPool<PipelineService>({ ...common, file: 'pipeline-worker', heapBytes: pipelineHeap }),
    reportWriter: new WorkerPool<ReportWriter>({ ...common, file: 'report-worker', heapBytes: reportHeap }),
    queries: new WorkerPool<QueryService>({
      ...common,
      file: 'query-worker',
      heapBytes: queryHeap,
      threads: queryThreads,
    }),
  };
  return {
    ...pools,
    async stop(): Promise<void> {
      await Promise.all(Object.values(pools).map((pool) => pool.stop()));
    },
  };
}
