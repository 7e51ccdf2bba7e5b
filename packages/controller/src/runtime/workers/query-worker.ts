import { QueryService } from '../query-service.ts';
import { serveTasks } from './serve-tasks.ts';
import type { Outcome, Task } from './task-messages.ts';

const runTask: (task: Task) => Promise<Outcome> = serveTasks(
  (store, { config, budget }) => new QueryService(store, config, budget.limits),
);
export default runTask;
