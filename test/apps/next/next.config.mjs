import { fileURLToPath } from 'node:url';

// Left to itself, Turbopack takes the repository for the root, and follows its tsconfig to the agent's source.
export default { turbopack: { root: fileURLToPath(new URL('..', import.meta.url)) } };
