"""What only the files of earlier releases need. It applies when one is opened, or looked for."""
