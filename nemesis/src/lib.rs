//! Namespaces, links, the firewall and process faults.
