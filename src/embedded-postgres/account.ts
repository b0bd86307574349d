/** Options for `spawn` that choose who runs Postgres. Empty means the current user. */
export interface Account {
  uid?: number;
  gid?: number;
}

const NOBODY = 65534;

/** Postgres refuses to run as root, so root runs it as `nobody`. No system user is added. */
export function postgresAccount(): Account {
  return process.getuid?.() === 0 ? { uid: NOBODY, gid: NOBODY } : {};
}
