import { PipelineService } from '../pipeline-service.ts';
import { serveTasks } from './serve-tasks.ts';
import type { Outcome, Task } from './task-messages.ts';

const runTask: (task: Task) => Promise<Outcome> = serveTasks((store, setUp) => PipelineService.start(store, setUp));
export default runTask;
