-- PostgreSQL refuses to update or delete in a published table that has neither a primary key nor this.
ALTER TABLE rosie.quad REPLICA IDENTITY FULL;
ALTER TABLE rosie.meta REPLICA IDENTITY FULL;
ALTER TABLE rosie.change REPLICA IDENTITY FULL;
ALTER TABLE rosie.statistics REPLICA IDENTITY FULL;
ALTER TABLE rosie.write_lock REPLICA IDENTITY FULL;
ALTER TABLE rosie.statistics_lock REPLICA IDENTITY FULL;
