export const BACKUP_PATH = '/api/v1/backup';
export const BACKUP_TYPE = 'application/vnd.duckdb';
