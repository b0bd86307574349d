import { Injectable } from '@nestjs/common';
import { type AuditListener, AuditTrail } from './audit-trail.js';

@Injectable()
export class AuditService {
  constructor(private readonly trail: AuditTrail) {}

  /** Hears this instance's security events once they are committed. Returns the function that unsubscribes. */
  subscribe(listener: AuditListener): () => void {
    this.trail.listeners.add(listener);
    return () => void this.trail.listeners.delete(listener);
  }
}
