export interface Suspension {
  /** For admins. The user is not shown it. */
  reason: string | null;
  /** Null if it lasts until it is lifted. */
  until: string | null;
  createdAt: string;
}
