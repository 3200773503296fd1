"""The study behind the `sedq` command. Its modules are not a public interface."""
