"""The paper's checkable statements, and the measurements that test them."""
